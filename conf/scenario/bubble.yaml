_target_: lsbench.scenarios.motions.fluids.motion.in_fluids
description: A bubble rises through a liquid (Hysing et al., case 1)
shape: {kind: ball, center: [0.5, 0.5], radius: 0.25}
fluids:
  densities: [1000, 100]  # outside the shape, and inside
  viscosities: [10, 1]
  sigma: 24.5
  gravity: 0.98
  walls: [free_slip, no_slip]
box: [[0, 0], [1, 2]]
resolution: 128
checkpoints: [1.5, 3]
