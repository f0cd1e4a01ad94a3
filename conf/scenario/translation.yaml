_target_: lsbench.core.Scenario
description: A slotted disk, carried diagonally through a periodic box, twice
shape:
  kind: difference
  parts:
    - {kind: ball, center: [0.5, 0.5], radius: 0.25}
    - {kind: box, lower: [0.45, 0.2], upper: [0.55, 0.6]}
flow: {kind: translation, velocity: [1, 1]}
box: [[0, 0], [1, 1]]
periodic: true
resolution: 128
dt: 0.005
checkpoints: [0.5, 1, 2]  # at the first it lies across the corner
