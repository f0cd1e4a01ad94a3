defaults: [leveque, _self_]
description: Rider and Kothe's reversed single vortex, with period 8
flow: {period: 8.0}
resolution: 128
dt: 0.01
checkpoints: [4.0, 8.0]
