# lsbench paper --config-dir examples hydra/launcher=cluster
defaults:
  - submitit_slurm

partition: cpu
cpus_per_task: 8
mem_gb: 8
timeout_min: 30
