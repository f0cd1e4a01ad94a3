_target_: lsbench.methods.grid_method.ReferenceMap
description: A reference map moved by bfecc
interpolant: linear
rule: maccormack
