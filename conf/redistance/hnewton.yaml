_target_: lsbench.methods.redistance.grid_schemes.HNewton
description: Closest points on the Hermite interpolant, for grid methods
every: 12
tolerance: null  # redistance sooner if |grad phi| is off by this much
beyond: fast_marching  # or closest_points, as lsbench.redistance() uses
keep_kinks: false  # true leaves node values alone at a kink, so that fronts can merge
layers: 2  # of nodes on each side that are projected
