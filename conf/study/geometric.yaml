description: Interfaces that move themselves, by normal speed and curvature
runs:
  - scenario: merging,eroding_square,shrinking_circle,shrinking_oval
    method: linear,cubic,weno5,pls,garmls,pfmls,pfmls_plus,charmap,clsvof,cls,pls_enright,exact
  - scenario: shrinking_oval
    method: weno5,garmls,pfmls,pfmls_plus,charmap
    resolution: 32,48,64,96
  - scenario: merging3d
    method: clsvof,cls,pls_enright
    measure.history: 2
  - scenario: merging3d,dumbbell
    method: weno5,garmls,pfmls,pfmls_plus,charmap
    measure.history: 2
