_target_: lsbench.core.Scenario
description: A sphere stretched into a sheet by LeVeque's 3D field, and restored
shape: {kind: ball, center: [0.35, 0.35, 0.35], radius: 0.15}
flow: {kind: enright, period: 10.0, speed: 0.25}
box: [[0, 0, 0], [1, 1, 1]]
resolution: 50
dt: 0.02
checkpoints: [5.0, 10.0]
