_target_: lsbench.core.Scenario
description: A ring half a cell thick, turned once
shape:
  kind: difference
  parts:
    - {kind: ball, center: [0.5, 0.72], radius: 0.15}
    - {kind: ball, center: [0.5, 0.72], radius: 0.14}
flow: {kind: rotation, center: [0.5, 0.5], period: 6.28}
box: [[0, 0], [1, 1]]
resolution: 50
dt: 0.02
checkpoints: [2.0, 6.28]
