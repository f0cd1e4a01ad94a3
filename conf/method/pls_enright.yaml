_target_: lsbench.methods.marker_particles.pls_enright.EnrightPLS
description: Particle level set with WENO5, attraction and reseeding
particles_per_axis: 4
reseed_every: 20  # steps; null never reseeds
