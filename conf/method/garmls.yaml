_target_: lsbench.methods.semi_lagrangian.method.ReferenceMap
description: GARM-LS, a reference map moved by gals
interpolant: hermite
rule: semi_lagrangian
