_target_: lsbench.core.Scenario
description: A circle torn between Smolarkiewicz's sixteen vortices, and restored
shape: {kind: ball, center: [0.5, 0.5], radius: 0.15}
flow: {kind: sixteen_vortices, period: 2.0}
box: [[0, 0], [1, 1]]
resolution: 128
dt: 0.005
checkpoints: [1.0, 2.0]
