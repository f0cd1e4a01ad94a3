# @package hydra
# Runs share one folder, so that a repeated command finds them. Each keeps its own config and log.
run:
  dir: ${output_dir}
sweep:
  dir: ${output_dir}
  subdir: .
output_subdir: null
