_target_: lsbench.methods.conservative.clsvof.CLSVOF
description: A level set coupled to piecewise-linear volume of fluid
cfl: 0.5
