_target_: lsbench.core.Scenario
description: Zalesak's slotted disk, turned twice
shape:
  kind: difference
  parts:
    - {kind: ball, center: [0.5, 0.75], radius: 0.15}
    - {kind: box, lower: [0.475, 0.5], upper: [0.525, 0.85]}
flow: {kind: rotation, center: [0.5, 0.5], period: 6.28}
box: [[0, 0], [1, 1]]
resolution: 200
dt: 0.02
checkpoints: [6.28, 12.56]
