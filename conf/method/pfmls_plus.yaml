defaults: [pfmls, _self_]
description: PFM-LS for any stretching, with split particles over a backward map
band: 0.75
hessian: full
fit: cubic
control: split
background: map
