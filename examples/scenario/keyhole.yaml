# lsbench --config-dir examples scenario=keyhole
description: A plate with a keyhole, in a pair of oscillating gyres
shape:
  kind: difference
  parts:
    - {kind: box, lower: [0.3, 0.55], upper: [0.7, 0.85]}
    - kind: union
      parts:
        - {kind: ball, center: [0.5, 0.74], radius: 0.05}
        - {kind: box, lower: [0.48, 0.6], upper: [0.52, 0.74]}
flow:
  psi: 0.1 * sin(pi * (x + 0.1 * sin(2 * t) * x * (x - 2))) * sin(pi * y)
box: [[0, 0], [2, 1]]
resolution: 160
dt: 0.05
checkpoints: [2.5, 5.0]
