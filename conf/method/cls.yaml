_target_: lsbench.methods.conservative.cls.CLS
description: The conservative level set
epsilon: 0.5    # the width of the profile, in cells
restoring: 1.0  # the pseudo-time of its reinitialisation, per distance moved
cfl: 0.9
