_target_: lsbench.scenarios.motions.fluids.motion.in_fluids
description: A drop that surface tension should hold at rest, at a Laplace number of 1200
shape: {kind: ball, center: [0.5, 0.5], radius: 0.2}
fluids:
  densities: [1, 1]
  viscosities: [0.0182574186, 0.0182574186]
  sigma: 1
box: [[0, 0], [1, 1]]
resolution: 64
checkpoints: [8.7635609]  # diameter² / viscosity
