_target_: lsbench.methods.eulerian.weno5.WENO5
description: Hamilton-Jacobi WENO5 with TVD RK3, sub-stepped
cfl: 0.9
