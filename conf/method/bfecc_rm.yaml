_target_: lsbench.methods.semi_lagrangian.method.ReferenceMap
description: A reference map moved by bfecc
interpolant: linear
rule: maccormack
