_target_: lsbench.methods.redistance.particle_newton.ParticleNewton
description: Closest points on the particle reconstruction, for the PFM-LS methods
every: 12
