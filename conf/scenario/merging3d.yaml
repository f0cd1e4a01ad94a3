defaults: [merging, _self_]
description: Two spheres grow at unit speed, and merge
shape:
  parts:
    - {kind: ball, center: [0.32, 0.34, 0.47], radius: 0.17}
    - {kind: ball, center: [0.66, 0.64, 0.52], radius: 0.19}
box: [[0, 0, 0], [1, 1, 1]]
resolution: 50
