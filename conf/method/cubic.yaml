_target_: lsbench.methods.semi_lagrangian.method.Direct
description: Semi-Lagrangian with 4-point Lagrange interpolation
interpolant: cubic
rule: semi_lagrangian
