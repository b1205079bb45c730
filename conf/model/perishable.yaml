defaults:
  - /schema/perishable@_global_
  - _self_

# Used only without input=. Table 6.1 of Hargreaves (2002), which states no holding costs.
example:
  demand_rate_1: 40
  demand_rate_2: 2.6
  perish_rate_1: 30
  perish_rate_2: 5
  max_level_1: 9
  reorder_point_1: 2
  max_level_2: 1
  substitution_probability: 0.5
  lead_time_rates: [5, 3]
  order_cost_1: 50
  order_cost_2: 80
  holding_cost_1: 0
  holding_cost_2: 0
  perish_cost_1: 120
  perish_cost_2: 100
  unit_cost_1: 100
  unit_cost_2: 80
  shortage_cost: 60
  price_1: 220
  price_2: 180
