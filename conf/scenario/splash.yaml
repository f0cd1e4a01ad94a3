_target_: lsbench.scenarios.motions.fluids.motion.in_fluids
description: A drop falls through a gas into a pool, and merges with it
shape:
  kind: union
  parts:
    - {kind: ball, center: [0.5, 0.75], radius: 0.08}
    - {kind: wave, level: 0.3525}
fluids:
  densities: [0.001, 1]
  viscosities: [1.0e-5, 1.0e-3]  # a Reynolds number of 130, whose boundary layers the grid resolves
  sigma: 2.0e-4
  gravity: 1
box: [[0, 0], [1, 1]]
resolution: 200
checkpoints: [1.25, 2.5, 3.75]
