defaults:
  - /schema/two_echelon@_global_
  - _self_

# Used only without input=. Table II of Shanker (1977); rates are per day and times in days.
example:
  demand_rate: [0.07098, 0.14766, 0.01497, 0.04591, 0.11019]
  base_repair_fraction: 0.5
  base_repair_time: 6
  ship_time: 12
  depot_repair_time: 56
  depot_stock: 11
  base_stock: [1, 2, 1, 1, 1]
