_target_: lsbench.methods.redistance.particle_newton.ParticleNewton
description: Closest points on the particle reconstruction, for the PFM-LS methods
every: 12
tolerance: null  # redistance sooner if |grad phi| is off by this much
largest_shift: 0.001  # the most cells that the grid may move the interface by; null is the paper's blend
topology: particles  # or grid: what no node is inside of goes, so that fronts can merge
keep_kinks: false  # with topology=grid: the particles keep the shape of thin sheets and corners
