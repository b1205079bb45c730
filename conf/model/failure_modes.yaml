defaults:
  - /schema/failure_modes@_global_
  - _self_

# Used only without input=. Made up: two repairable failure modes, and one that scraps.
example:
  demand_rate: [0.12, 0.05, 0.04]
  condemnation_fraction: [0, 0, 1]
  repair_time: [10, 25, 0]
  order_size: [[1], [0.5, 0.5], [0.6, 0.3, 0.1]]
  procurement_lead_time: 30
  stock: 9
  order_quantity: 4
