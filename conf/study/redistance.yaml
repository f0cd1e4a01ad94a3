description: The paper's redistancing test
common:
  scenario: leveque
  redistance.every: 6,12,25,50
runs:
  - method: garmls
    redistance: hfmm,hnewton
  - method: pfmls
    redistance: particle_newton
