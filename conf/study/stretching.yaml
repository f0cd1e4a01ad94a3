description: Strong stretching, with corners, stagnation points, walls and thin sheets
common:
  scenario: slotted_vortex,double_gyre,deformation,enright3d
  measure.history: 2
runs:
  - method: weno5,pls,garmls,pfmls,pfmls_plus,charmap,clsvof,cls,pls_enright,exact
