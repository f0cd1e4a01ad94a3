_target_: lsbench.core.Scenario
description: A slotted sphere, turned once
shape:
  kind: difference
  parts:
    - {kind: ball, center: [0.5, 0.75, 0.5], radius: 0.15}
    - {kind: box, lower: [0.475, 0.5, 0.25], upper: [0.525, 0.725, 0.75]}
flow: {kind: rotation, center: [0.5, 0.5, 0.5], period: 6.28}
box: [[0, 0, 0], [1, 1, 1]]
resolution: 50
dt: 0.02
checkpoints: [2.0, 6.28]
