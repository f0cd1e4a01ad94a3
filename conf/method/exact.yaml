_target_: lsbench.methods.exact.Exact
description: The exact solution, which shows the floor of each measure
