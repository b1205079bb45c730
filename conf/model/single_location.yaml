defaults:
  - /schema/single_location@_global_
  - _self_

# Used only without input=. Shanker (1977) computes no example for this model, so this is an (r,Q)
# example from the tests of the stockpyl package. Its policy is the cheapest, at 107.92.
example:
  demand_rate: 1.5
  condemnation_fraction: 1
  procurement_lead_time: 2
  stock: 8
  order_quantity: 5
  holding_cost: 20
  backorder_cost: 150
  order_cost: 100
