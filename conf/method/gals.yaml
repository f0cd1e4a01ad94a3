_target_: lsbench.methods.grid_method.Direct
description: Gradient-augmented level set
interpolant: hermite
rule: semi_lagrangian
