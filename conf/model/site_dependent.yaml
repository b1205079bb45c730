defaults:
  - /schema/site_dependent@_global_
  - _self_

# Used only without input=. The example of Fatemi Ghomi, Jolai and Mohammadi: five failures a year
# at a far and at a near centre. Rates are per day and times in days.
example:
  demand_rate: [0.0136986301369863, 0.0136986301369863]
  depot_repair_time: [50, 10]
  ship_time: 2
  depot_stock: 0
  base_stock: 1
