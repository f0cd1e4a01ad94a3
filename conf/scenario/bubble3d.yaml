defaults: [bubble, _self_]
description: The rising bubble in 3D (Adelsberger et al., case 1)
shape: {center: [0.5, 0.5, 0.5]}
fluids: {walls: no_slip}
box: [[0, 0, 0], [1, 2, 1]]
resolution: 64
