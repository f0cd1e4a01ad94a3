_target_: lsbench.methods.grid_method.Direct
description: Semi-Lagrangian with a limited quadratic correction
interpolant: quadratic
rule: semi_lagrangian
