"""A user's script that calls every verb. ``test_typing.py`` runs it, and has mypy check it."""

from typing import assert_type

import numpy as np
import polars as pl

import rotables
from rotables import Plan, evaluate, two_echelon

parts = pl.DataFrame({"part": [7, 7], "base": ["North", "South"], "demand_rate": [0.1, 0.05]})
history = {"part": ["seal"], **{f"2024-{month:02}": [month % 3] for month in range(1, 13)}}

today = evaluate(parts, depot_repair_time=20, depot_stock=2, base_stock=1, backend="numpy")
assert_type(today.backorders, float | None)
assert_type(today.to_polars(), pl.DataFrame)

plan = rotables.optimize(parts, budget=5, depot_repair_time=20, unit_cost=1, backend="numpy")
assert_type(plan, Plan)
policies = rotables.optimize(parts, depot_repair_time=20, min_fill_rate=0.9, backend="numpy")
assert_type(policies, rotables.Evaluation)

checked = rotables.simulate(plan.to_polars(), relative_half_width=1, ship_cv=0.5)
assert_type(checked, rotables.Evaluation)
store = rotables.simulate("single_location", demand_rate=1, repair_time=1, stock=1, seed=3)
widest: float = store.backorders_half_width.max() + store.on_hand.max()

slopes = rotables.sensitivities("single_location", demand_rate=1, repair_time=1, stock=1)
by_time: np.ndarray = slopes["repair_time"]
doubled = rotables.sensitivities(plan.to_polars(), scale={"demand_rate": 2})
assert_type(doubled, rotables.Evaluation)

rates = rotables.fit(history, period="month")
replay = rotables.backtest(history, holdout=6, target_fill_rate="90%", repair_time=1)
assert_type(replay.delivered_fill_rate, float)

swept = rotables.sweep("evaluate", plan.table, over={"ship_time": [0, 5]}, backend="numpy")
assert_type(swept.rows, int)

one = two_echelon(demand_rate=[1], depot_repair_time=1, depot_stock=0, base_stock=0)
assert_type(one, rotables.TwoEchelonResult)
