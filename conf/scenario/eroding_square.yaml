_target_: lsbench.core.Scenario
description: A square erodes at unit speed, and keeps its corners
shape: {kind: box, lower: [0.2, 0.2], upper: [0.8, 0.8]}
motion: {kind: geometric, speed: -1.0, curvature: 0.0}
box: [[0, 0], [1, 1]]
resolution: 64
checkpoints: [0.1, 0.2]
