# `rotables backtest --help` lists the keys. Without model=, the history decides.
defaults:
  - schema/backtest
  - common
  - model: null
  - _self_
