defaults: [pfmls, _self_]
description: PFM-LS on the schedule of the paper's text, with restarts every 50 and 5 steps
long_restart: 50
short_restart: 5
