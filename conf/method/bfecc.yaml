_target_: lsbench.methods.grid_method.Direct
description: Back and forth error compensation, in its MacCormack form
interpolant: linear
rule: maccormack
