_target_: lsbench.methods.grid_method.ReferenceMap
description: A reference map moved by linear
interpolant: linear
rule: semi_lagrangian
