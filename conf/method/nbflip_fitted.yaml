defaults: [nbflip, _self_]
description: Narrow band FLIP with an averaged surface, its radius fitted to the paper's volume losses
surface: averaged
radius: 0.32
delete_outside: true
