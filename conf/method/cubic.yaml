_target_: lsbench.methods.grid_method.Direct
description: Semi-Lagrangian with 4-point Lagrange interpolation
interpolant: cubic
rule: semi_lagrangian
