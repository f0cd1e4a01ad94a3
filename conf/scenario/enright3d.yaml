defaults: [leveque3d, _self_]
description: Enright's 3D deformation test, with period 3
flow: {period: 3.0, speed: 1.0}
resolution: 64
checkpoints: [1.5, 3.0]
