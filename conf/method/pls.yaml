_target_: lsbench.methods.marker_particles.pls.PLS
description: Particle level set
particles_per_axis: 4
