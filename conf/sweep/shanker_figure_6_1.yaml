# @package _global_
# Figure 6.1 of Shanker (1977): the pipeline of base 2 by both methods. Add plot=<file>.
model:
  base_repair_fraction: 0.1
  depot_stock: 15
  distributions: true
plot_measure: pipeline_pmf
plot_base: 2
hydra:
  sweeper:
    params:
      model.method: exact,metric
