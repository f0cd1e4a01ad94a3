_target_: lsbench.methods.grid_method.ReferenceMap
description: A reference map moved by cubic
interpolant: cubic
rule: semi_lagrangian
