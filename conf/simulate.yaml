# `rotables simulate --help` lists the keys, which come from the schemas.
defaults:
  - schema/simulate
  - common
  - model: two_echelon
  - _self_
  - sweep: null
