_target_: lsbench.core.Scenario
description: Zalesak's slotted disk in the reversed single vortex, with period 8
shape:
  kind: difference
  parts:
    - {kind: ball, center: [0.5, 0.75], radius: 0.15}
    - {kind: box, lower: [0.475, 0.5], upper: [0.525, 0.85]}
flow: {kind: vortex, period: 8.0}
box: [[0, 0], [1, 1]]
resolution: 128
dt: 0.01
checkpoints: [4.0, 8.0]
