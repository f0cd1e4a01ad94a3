_target_: lsbench.methods.semi_lagrangian.method.ReferenceMap
description: A reference map moved by cubic
interpolant: cubic
rule: semi_lagrangian
