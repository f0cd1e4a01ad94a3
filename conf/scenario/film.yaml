_target_: lsbench.core.Scenario
description: A film half a cell thick, turned once
shape: {kind: box, lower: [0.35, 0.746], upper: [0.65, 0.756]}
flow: {kind: rotation, center: [0.5, 0.5], period: 6.28}
box: [[0, 0], [1, 1]]
resolution: 50
dt: 0.02
checkpoints: [2.0, 6.28]
