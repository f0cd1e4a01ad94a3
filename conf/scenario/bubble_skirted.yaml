defaults: [bubble, _self_]
description: A light bubble with little surface tension grows thin skirts (Hysing et al., case 2)
fluids: {densities: [1000, 1], viscosities: [10, 0.1], sigma: 1.96}
