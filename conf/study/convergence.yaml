description: The paper's convergence test
common:
  scenario: distorted
  steps: 30
  resolution: 40,50,75,100,125,150
  measure.field_samples: 800
  measure.history: 1
  save.pictures: false
runs:
  - method: linear,quadratic,cubic,bfecc,linear_rm,quadratic_rm,cubic_rm,bfecc_rm,gals,garmls,nbflip
  - method: pls,pfmls
    method.particles_per_axis: 4,6
  # The configuration that reaches the paper's order.
  - method: pfmls
    method.hessian: full
    method.weights: smooth
  - method: pfmls_plus,charmap,weno5,clsvof,cls,pls_enright
