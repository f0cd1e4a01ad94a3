defaults:
  - _self_
  - method: pfmls
  - scenario: zalesak
  - redistance: auto
  - override hydra/output: lsbench

resolution: null    # cells on the box's longest side; null takes the scenario's
dt: null            # the time step; null takes the scenario's, or its motion's. Checkpoint times stay as they are
steps: null         # stop after this many steps; null runs to the last checkpoint
seed: 0             # for methods that place particles at random
leaderboard: null   # the kind of problem that the run counts towards there; null keeps it in the other tables

measure:
  refine: 4         # samples per cell and axis
  history: null     # intervals of the volume curve; null is 20 in 2D and 6 in 3D, and more in a fluid
  field_samples: 0  # samples on the longest side for phi_error; 0 skips it

save:
  pictures: true    # interface.png and volume.png in the run's folder
  animation: false  # animation.gif
  fields: false     # .npz, .vti and .ply files at each checkpoint
  shared: false     # keep the exact interfaces once for all runs, in exact.npz

output_dir: outputs
timeout: null       # seconds after which a run is stopped, and counts as failed
jobs: 1             # runs of a sweep at a time, which share the cores; auto is one a core
force: false        # rerun a run that is already done
dry_run: false      # list the runs and stop
