# One Slurm array task with one GPU per job. Add hydra.launcher.partition=<name> if needed.
defaults:
  - submitit_slurm

name: rotables
timeout_min: 120
cpus_per_task: 4
mem_gb: 16
gpus_per_node: 1
