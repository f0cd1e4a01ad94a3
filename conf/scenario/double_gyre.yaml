_target_: lsbench.core.Scenario
description: A circle mixed chaotically by two swaying gyres, and pressed against the walls
shape: {kind: ball, center: [1.0, 0.5], radius: 0.2}
flow: {kind: double_gyre, amplitude: 0.1, sway: 0.25, cycle: 10.0}
box: [[0, 0], [2, 1]]
resolution: 128
dt: 0.05
checkpoints: [15.0]
