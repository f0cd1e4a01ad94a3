_target_: lsbench.methods.semi_lagrangian.method.Direct
description: Gradient-augmented level set
interpolant: hermite
rule: semi_lagrangian
