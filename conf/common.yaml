# Keep Hydra from leaving folders and logs behind.
defaults:
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none
  - _self_

hydra:
  output_subdir: null
  run:
    dir: .
  job:
    name: rotables
    chdir: false
