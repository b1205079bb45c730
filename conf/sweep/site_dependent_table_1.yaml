# @package _global_
# Table 1 of Fatemi Ghomi, Jolai and Mohammadi, beside the exact result. Their own columns are
# "delay", and their SZ columns are "pooled_delay".
defaults:
  - override /model: site_dependent

compare: [delay, pooled_delay, metric]
hydra:
  sweeper:
    params:
      model.depot_stock: range(0,3)
      model.base_stock: range(0,5)
