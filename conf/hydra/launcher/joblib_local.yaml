# Two worker processes on this machine. Each already uses every core.
defaults:
  - joblib

n_jobs: 2
