description: Methods in one Navier-Stokes solver, on bubbles, drops and waves
runs:
  - scenario: bubble
    method: linear,quadratic,cubic,bfecc,linear_rm,quadratic_rm,cubic_rm,bfecc_rm,gals,garmls,pls,nbflip,pfmls,pfmls_restart,pfmls_plus,charmap,weno5,nbflip_fitted,clsvof,cls,pls_enright
  - scenario: bubble_skirted,static_drop,capillary_wave,splash,bubble3d
    method: weno5,garmls,pfmls,pfmls_plus,charmap,clsvof,cls,pls_enright
