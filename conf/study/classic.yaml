description: The single vortex and Enright's test over resolution, beside isoAdvector
common:
  method: weno5,pfmls,pfmls_plus,charmap
  measure.history: 2
runs:
  - scenario: vortex
    resolution: 32,64,128,256
  - scenario: enright3d
    resolution: 32,64,128
