_target_: lsbench.core.Scenario
description: Angenent's oval shrinks by its curvature, and gets rounder
shape: {kind: oval, center: [0.5, 0.5], size: 0.15, elongation: 1.8}
motion: {kind: geometric, speed: 0.0, curvature: 1.0}
box: [[0, 0], [1, 1]]
resolution: 64
checkpoints: [0.0125, 0.025]
