"""A history and a stock list by status go with every verb, model and key that a catalogue does.

They only make a catalogue, so each run must equal that of the same catalogue joined by hand.
"""

import numpy as np
import pandas as pd
import pytest

import rotables
from helpers import QUICK, ROOT

HISTORY = ROOT / "tests/cases/exports/removals.csv"
PARTS = {"part": ["P1", "P2"], "unit_cost": [20, 10], "depot_repair_time (days)": [30, 30]}
BASES = {"base": ["NOR", "HAR"], "ship_time (days)": [2, 2], "fleet_size": [3, 1]}
SITES = {"part": ["P1", "P1", "P2"], "base": ["CW", "NOR", "HAR"]}
BY_STATUS = SITES | {"On hand": [2, 2, 1], "Owed": [0, 1, 0]}
KEPT = {"keep_stock": True, "budget": 50}
CALLS = {
    "compare": ("evaluate", {"compare": "metric", "scale": {"demand_rate": 2}}),
    "sensitivities": ("sensitivities", {}),
    "site_dependent": ("evaluate", {"model": "site_dependent"}),
    "multi_echelon": ("optimize", {"model": "multi_echelon", "move_stock": True, **KEPT}),
    "availability": ("optimize", {"target_availability": 0.99, "min_fill_rate": 0.5}),
    "packs": ("optimize", {"purchase_multiple": 2, "move_stock": True, **KEPT}),
    "simulate": ("simulate", QUICK),
    "sweep": ("sweep", {"over": {"scale.demand_rate": [1, 2]}}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("verb", "keys"), CALLS.values(), ids=CALLS)
def test_exports_give_what_the_joined_table_does(verb, keys):
    def run(stock, **demand):
        first = ["evaluate"] if verb == "sweep" else []
        tables = {"parts": PARTS, "bases": BASES, "depot": "CW"}
        return getattr(rotables, verb)(*first, stock, **tables, **demand, **keys).table

    rates = rotables.fit(HISTORY).to_pandas()
    by_hand = rates.merge(pd.DataFrame(SITES | {"stock": [2, 1, 1]}), how="outer")
    expected = run(by_hand.fillna({"stock": 0, "demand_rate": 0}))
    found = run(BY_STATUS, history=HISTORY)
    for name in ("base_stock", "depot_stock", "backorders"):
        np.testing.assert_allclose(found[name], expected[name], 1e-9, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"purchase_multiple": 3}, {"model": "multi_echelon"}], ids=str)
@pytest.mark.parametrize("moves", [False, True])
def test_a_shortfall_is_provided_within_the_budget(keys, moves):
    stock = SITES | {"On hand": [0, 0, 4], "Owed": [0, 2, 0]}
    tables = {"parts": PARTS, "bases": BASES, "depot": "CW", "history": HISTORY}
    with pytest.warns(rotables.InputWarning, match="lacking"):
        plan = rotables.optimize(
            stock, **tables, **keys, keep_stock=True, move_stock=moves, budget=65
        )
    lines = plan.purchases.to_pandas()
    assert lines["line_cost"].sum() == plan.spent == 60
    assert plan.depot_stock[0] + plan.base_stock[0].sum() == 1
