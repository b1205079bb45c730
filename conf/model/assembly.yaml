defaults:
  - /schema/assembly@_global_
  - _self_

# Used only without input=. The best row of Table 5.3 of Hargreaves (2002), with inferred inputs.
example:
  demand_rate: 10
  max_level_1: 7
  reorder_point_1: 2
  max_level_2: 5
  reorder_point_2: 0
  lead_time_rates_1: [1]
  lead_time_rates_2: [2]
  order_cost_1: 100
  order_cost_2: 150
  holding_cost_1: 10
  holding_cost_2: 5
  unit_cost_1: 20
  unit_cost_2: 15
  shortage_cost: 2
  price: 2000
