_target_: lsbench.methods.grid_method.ReferenceMap
description: GARM-LS, a reference map moved by gals
interpolant: hermite
rule: semi_lagrangian
