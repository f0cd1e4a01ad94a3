defaults: [pfmls, _self_]
description: PFM-LS with the full Hessian transport and a fourth-order reconstruction
hessian: full
fit: cubic
