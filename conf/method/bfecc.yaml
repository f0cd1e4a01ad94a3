_target_: lsbench.methods.semi_lagrangian.method.Direct
description: Back and forth error compensation, in its MacCormack form
interpolant: linear
rule: maccormack
