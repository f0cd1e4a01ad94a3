_target_: lsbench.methods.semi_lagrangian.method.Direct
description: Semi-Lagrangian with a limited quadratic correction
interpolant: quadratic
rule: semi_lagrangian
