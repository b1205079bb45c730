_target_: hydra_plugins.rotables_sweeper.sweeper.RotablesSweeper
params: null
