_target_: lsbench.core.Scenario
description: Sethian's dumbbell shrinks by its mean curvature, and pinches in two
shape:
  kind: union
  parts:
    - {kind: ball, center: [-0.5, 0, 0], radius: 0.3}
    - {kind: ball, center: [0.5, 0, 0], radius: 0.3}
    - {kind: capsule, start: [-0.5, 0, 0], end: [0.5, 0, 0], radius: 0.2}
motion: {kind: geometric, speed: 0.0, curvature: 1.0}
box: [[-1, -0.4, -0.4], [1, 0.4, 0.4]]
resolution: 100
checkpoints: [0.0125, 0.02, 0.025]
