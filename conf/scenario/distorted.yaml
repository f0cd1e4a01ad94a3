_target_: lsbench.core.Scenario
description: A circle drawn into a spiral by differential rotation
shape: {kind: ball, center: [0.5, 0.75], radius: 0.2}
flow: {kind: swirl, center: [0.5, 0.5], speed: 0.4, core: 0.01}
box: [[0, 0], [1, 1]]
resolution: 200
dt: 0.02
checkpoints: [6.0]
