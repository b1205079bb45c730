defaults:
  - /schema/batch_repair@_global_
  - _self_

# Used only without input=. The example of Freiheit (1967). Rates are per year and times in years.
example:
  demand_rate: 1000
  recovery_rate: 0.9
  procurement_lead_time: 1
  repair_time: 0.25
  order_cost: 750
  induction_cost: 100
  holding_cost: 200
  carcass_holding_cost: 20
  shortage_cost: 1000
  procedure: 2
