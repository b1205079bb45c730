# @package _global_
# Table I of Shanker (1977): each base's pipeline distribution and backorders, by both methods.
model:
  base_repair_fraction: 0.1
  depot_stock: 19
  distributions: true
  example:
    base_stock: [1, 2, 1, 1, 2]
hydra:
  sweeper:
    params:
      model.method: exact,metric
