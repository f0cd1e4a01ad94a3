_target_: lsbench.methods.marker_particles.nbflip.NBFLIP
description: The surface tracking of narrow band FLIP
particles_per_axis: 4
surface: spheres       # or averaged, Zhu and Bridson's
radius: null           # of a particle, in cells; null is half a cell's diagonal
delete_outside: false  # delete the particles that end up outside the liquid
