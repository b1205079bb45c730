# `rotables optimize --help` lists the keys, which come from the schemas.
defaults:
  - schema/optimize
  - common
  - model: two_echelon
  - _self_
  - sweep: null
