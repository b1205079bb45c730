# @package _global_
# Table III of Shanker (1977): each base's pipeline distribution and backorders, by both methods.
model:
  base_repair_fraction: 0.9
  depot_stock: 2
  distributions: true
  example:
    base_stock: [1, 1, 1, 1, 1]
hydra:
  sweeper:
    params:
      model.method: exact,metric
