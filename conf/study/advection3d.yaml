defaults: [advection2d, _self_]
description: The paper's two 3D tables
common:
  scenario: leveque3d,distorted3d
  save.shared: true
