# @package _global_
# Table IV of Shanker (1977): backorders against base stock. The table prints base 2.
compare: metric
plot_base: 2
hydra:
  sweeper:
    params:
      model.base_stock: range(0,10)
