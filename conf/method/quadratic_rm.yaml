_target_: lsbench.methods.semi_lagrangian.method.ReferenceMap
description: A reference map moved by quadratic
interpolant: quadratic
rule: semi_lagrangian
