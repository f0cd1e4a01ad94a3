_target_: lsbench.core.Scenario
description: A circle squeezed along x and spread along y, which changes its area
shape: {kind: ball, center: [0.35, 0.55], radius: 0.18}
flow: {kind: squeeze, rates: [1.0, -0.5]}
box: [[0, 0], [1, 1]]
resolution: 128
dt: 0.02
checkpoints: [1.0, 2.0]
