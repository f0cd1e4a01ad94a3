_target_: lsbench.methods.redistance.grid_schemes.HNewton
description: Closest points on the Hermite interpolant, for grid methods
every: 12
beyond: fast_marching  # or closest_points, as lsbench.redistance() uses
