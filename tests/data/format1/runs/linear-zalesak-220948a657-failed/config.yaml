method:
  _target_: lsbench.methods.grid_method.Direct
  interpolant: linear
  rule: semi_lagrangian
  name: linear
scenario:
  _target_: lsbench.core.Scenario
  shape:
    kind: difference
    parts:
    - kind: ball
      center:
      - 0.5
      - 0.75
      radius: 0.15
    - kind: box
      lower:
      - 0.475
      - 0.5
      upper:
      - 0.525
      - 0.85
  flow:
    kind: rotation
    center:
    - 0.5
    - 0.5
    period: 6.28
  box:
  - - 0
    - 0
  - - 1
    - 1
  resolution: 200
  dt: 0.02
  checkpoints:
  - 6.28
  - 12.56
  name: zalesak
redistance:
  name: none
resolution: 100000
dt: 0.02
steps: 628
seed: 0
measure:
  refine: 4
  history: null
  field_samples: 0
