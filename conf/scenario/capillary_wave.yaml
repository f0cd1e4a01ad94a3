_target_: lsbench.scenarios.motions.fluids.motion.in_fluids
description: A small wave swings by surface tension and dies away, as Prosperetti's theory has it
shape: {kind: wave, level: 0, amplitude: 0.01, wavelength: 1}
fluids:
  densities: [1, 1]
  viscosities: [0.0182571749236, 0.0182571749236]
  sigma: 1
box: [[0, -1.5], [1, 1.5]]
resolution: 96
checkpoints: [2.2426]
