_target_: upwind.Upwind
description: First-order upwind differences in NumPy
cfl: 0.9
