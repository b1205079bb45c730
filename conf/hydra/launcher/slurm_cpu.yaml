# One Slurm array task with eight cores per job. Add hydra.launcher.partition=<name> if needed.
defaults:
  - submitit_slurm

name: rotables
timeout_min: 120
cpus_per_task: 8
mem_gb: 8
