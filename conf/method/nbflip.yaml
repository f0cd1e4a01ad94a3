_target_: lsbench.methods.nbflip.NBFLIP
description: The surface tracking of narrow band FLIP
particles_per_axis: 4
