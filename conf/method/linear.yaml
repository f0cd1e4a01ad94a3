_target_: lsbench.methods.grid_method.Direct
description: Semi-Lagrangian with multilinear interpolation
interpolant: linear
rule: semi_lagrangian
