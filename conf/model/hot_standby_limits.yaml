defaults:
  - /schema/hot_standby_limits@_global_
  - _self_

# Used only without input=. Hargreaves (2002), chapter 3, computes no example; these are made up.
example:
  failure_rate: 0.1
  repair_rate: 1.5
  failure_samples: 20
  repair_samples: 10
  repair_stages: 2
  confidence: 0.95
