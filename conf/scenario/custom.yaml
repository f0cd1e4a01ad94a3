_target_: lsbench.scenarios.custom.custom
description: Your own shape and flow, from files, formulas or primitives
shape: null        # a file, or a primitive such as {kind: ball, ...}; null is a ball
flow: null         # a built-in's name, formulas, or files; null is a rotation, or none under a motion
speed: null        # outward along the normal: a number, or a formula in x, y, z and t
curvature: null    # b in V = speed - b * kappa
fluids: null       # a flow of two fluids: {densities: [outside, inside], viscosities: [...], sigma, gravity, walls, ...}
motion: null       # a Motion of your own, as {_target_: module.Class, ...}
box: null          # [lower corner, upper corner]; null is a sampled flow's extent, or the unit box
# periodic: false  # true, or one for each axis; a null flow is then a diagonal translation, and a file holds one period
resolution: null   # null is 128 in 2D and 50 in 3D
dt: null           # null follows the flow's speed, and under a motion the resolution
checkpoints: null  # times; null is half way and the end

fit: true          # false keeps a shape file's own coordinates
center: null       # where the middle of the file's bounding box goes
size: null         # the length of that box's longest side
level: null        # the interface's value in an array or an image; null follows the kind of field
inside: null       # which side of it: negative (or dark) for the values below, positive (or light) for those above
fill: null         # evenodd makes overlaps of subpaths, loops or bodies count as outside
axis_order: null   # xyz or zyx: how an array is indexed
variable: null     # which array of a shape file
components: null   # which arrays of a flow file, such as [u, v]
columns: null      # what a text file's columns are, such as [x, y, u, v, _]
missing: null      # zero or interpolate: what a flow's missing values become; null refuses them
units: true        # false takes a flow file's numbers as they are
