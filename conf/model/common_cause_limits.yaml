defaults:
  - /schema/common_cause_limits@_global_
  - _self_

# Used only without input=. Table 1 of Hargreaves (2002), chapter 2, which states no sample size.
example:
  configuration: series
  failure_rate: 0.1
  shock_rate: 0.2
  shock_share: 1
  repair_rate: 5
  sample_size: 50
  confidence: 0.95
