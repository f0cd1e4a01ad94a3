# lsbench --config-dir examples study=mine
description: The example method beside two baselines
common:
  scenario: keyhole
  resolution: 80,160
runs:
  - method: upwind,cubic,pfmls
