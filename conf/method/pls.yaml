_target_: lsbench.methods.pls.PLS
description: Particle level set
particles_per_axis: 4
