_target_: lsbench.methods.semi_lagrangian.method.Direct
description: Semi-Lagrangian with multilinear interpolation
interpolant: linear
rule: semi_lagrangian
