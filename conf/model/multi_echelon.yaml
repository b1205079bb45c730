defaults:
  - /schema/multi_echelon@_global_
  - _self_

# Used only without input=. One made-up part: a regional store with two bases, and a base that the
# depot supplies itself. A parent is the place of a base in these lists, counted from 0.
example:
  parent: [-1, 0, 0, -1]
  demand_rate: [0, 0.12, 0.08, 0.06]
  base_repair_fraction: [0.3, 0.2, 0.4, 0]
  base_repair_time: [10, 4, 5, 0]
  ship_time: [6, 2, 3, 8]
  depot_repair_time: 25
  depot_stock: 4
  base_stock: [2, 1, 1, 1]
