_target_: lsbench.methods.grid_method.ReferenceMap
description: A reference map moved by quadratic
interpolant: quadratic
rule: semi_lagrangian
