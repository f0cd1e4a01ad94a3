_target_: lsbench.methods.redistance.grid_schemes.HFMM
description: First-order fast marching, for grid methods
every: 12
tolerance: null  # redistance sooner if |grad phi| is off by this much
