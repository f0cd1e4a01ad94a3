_target_: lsbench.core.Scenario
description: A circle wound into a filament by LeVeque's vortex, and unwound
shape: {kind: ball, center: [0.5, 0.75], radius: 0.15}
flow: {kind: vortex, period: 12.56}
box: [[0, 0], [1, 1]]
resolution: 200
dt: 0.02
checkpoints: [6.28, 12.56]
