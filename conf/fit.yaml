# `rotables fit --help` lists the keys, which come from the schema.
defaults:
  - schema/fit
  - common
  - _self_
