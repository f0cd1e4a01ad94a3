description: The paper's three 2D tables
common:
  scenario: zalesak,leveque,distorted
runs:
  - method: linear,quadratic,cubic,bfecc,linear_rm,quadratic_rm,cubic_rm,bfecc_rm,gals,garmls,nbflip
  - method: pls,pfmls
    method.particles_per_axis: 4,6
  - method: nbflip_fitted,pfmls_restart,pfmls_plus,charmap,weno5,clsvof,cls,pls_enright,exact
