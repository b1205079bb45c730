# `rotables evaluate --help` lists the keys, which come from the schemas.
defaults:
  - schema/evaluate
  - common
  - model: two_echelon
  - _self_
  - sweep: null
