# Keep Hydra from leaving folders and logs behind.
defaults:
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none
  - override hydra/sweeper: rotables
  - _self_

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    subdir: ${hydra.job.num}
  job:
    name: rotables
    chdir: false
