defaults:
  - /schema/standby@_global_
  - _self_

# Used only without input=. Hargreaves (2002), chapter 3, computes no example; these rates are made up.
example:
  failure_rate: 0.1
  standby_failure_rate: 0.04
  repair_rate: 1.5
  repair_stages: 2
