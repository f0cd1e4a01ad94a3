_target_: lsbench.methods.semi_lagrangian.method.ReferenceMap
description: A reference map moved by linear
interpolant: linear
rule: semi_lagrangian
