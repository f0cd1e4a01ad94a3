description: The single vortex and Enright's test over resolution, beside volume of fluid
common:
  method: clsvof,weno5,pfmls,pfmls_plus,charmap
  measure.history: 2
runs:
  - scenario: vortex
    method: clsvof,cls,pls_enright,weno5,pfmls,pfmls_plus,charmap
    resolution: 32,64,128,256
  - scenario: enright3d
    resolution: 32,64,128
  - scenario: enright3d
    method: cls,pls_enright
    resolution: 32,64
