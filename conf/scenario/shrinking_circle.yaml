_target_: lsbench.core.Scenario
description: A circle shrinks by its curvature
shape: {kind: ball, center: [0.5, 0.5], radius: 0.3}
motion: {kind: geometric, speed: 0.0, curvature: 1.0}
box: [[0, 0], [1, 1]]
resolution: 64
checkpoints: [0.015, 0.03]
