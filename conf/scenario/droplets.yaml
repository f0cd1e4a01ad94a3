_target_: lsbench.core.Scenario
description: Droplets of radius 0.6, 1 and 1.5 cells, turned once
shape:
  kind: union
  parts:
    - {kind: ball, center: [0.40, 0.75], radius: 0.012}
    - {kind: ball, center: [0.49, 0.75], radius: 0.02}
    - {kind: ball, center: [0.60, 0.75], radius: 0.03}
flow: {kind: rotation, center: [0.5, 0.5], period: 6.28}
box: [[0, 0], [1, 1]]
resolution: 50
dt: 0.02
checkpoints: [2.0, 6.28]
