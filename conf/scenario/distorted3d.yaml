_target_: lsbench.core.Scenario
description: A sphere rolled up by differential rotation
shape: {kind: ball, center: [0.5, 0.75, 0.5], radius: 0.2}
flow: {kind: swirl, center: [0.5, 0.5, 0.5], speed: 0.4, core: 0.01}
box: [[0, 0, 0], [1, 1, 1]]
resolution: 50
dt: 0.02
checkpoints: [6.0]
