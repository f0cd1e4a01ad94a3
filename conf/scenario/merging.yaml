_target_: lsbench.core.Scenario
description: Two circles grow at unit speed, and merge
shape:
  kind: union
  parts:
    - {kind: ball, center: [0.32, 0.34], radius: 0.17}
    - {kind: ball, center: [0.66, 0.64], radius: 0.19}
motion: {kind: geometric, speed: 1.0, curvature: 0.0}
box: [[0, 0], [1, 1]]
resolution: 64
checkpoints: [0.02, 0.12]
