"""Each figure that a plan gives for itself, against a fresh evaluation or a fresh plan."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rotables
from helpers import ROOT
from rotables.planning.budget.plan import details_of
from rotables.planning.explaining import levers
from rotables.planning.explaining.reasons import margins_of
from rotables.tables.totals import rows_of

EXPORTS = ROOT / "tests/cases/exports"
FITTED = {"variance_to_mean": 1.6, "demand_rate_cv": 0.3}
SCRAP = {"condemnation_fraction": 0.2, "procurement_lead_time": 30.0}


def network(**columns):
    """Its times are in weeks and its rates per day, so a forgotten conversion shows."""
    table = pd.DataFrame(
        {
            "part": ["pump"] * 3 + ["seal"] * 3,
            "base": ["N", "S", "W"] * 2,
            "demand_rate": [0.02, 0.01, 0.015, 0.03, 0.0, 0.01],
            "base_repair_fraction": [0.3, 0, 0.5] * 2,
            "base_repair_time": 1.0,
            "ship_time": [0.5, 1.0, 1.5] * 2,
            "depot_repair_time": [5.0] * 3 + [4.0] * 3,
            "unit_cost": [9.0] * 3 + [2.0] * 3,
            "depot_stock": [0] * 3 + [14] * 3,
            "base_stock": [0, 4, 0, 1, 2, 0],
        }
    )
    return table.assign(rate_unit="day", time_unit="week", **columns)


def store(**columns):
    table = network(**columns).drop(columns=["depot_stock", "ship_time", "base"]).iloc[[0, 3]]
    table = table.drop(columns=["base_repair_fraction", "base_repair_time"])
    table = table.rename(columns={"depot_repair_time": "repair_time", "base_stock": "stock"})
    return table.assign(stock=[0, 19]).reset_index(drop=True)


STRUCTURE = {"assembly": ["pump"], "component": ["seal"], "cause_fraction": [0.6]}
CASES = {
    "two echelons": (network(**SCRAP, order_quantity=2), {}),
    "fitted": (network(**FITTED), {}),
    "one store": (store(**SCRAP, **FITTED, order_quantity=3), {"model": "single_location"}),
    "three echelons": (network(parent=["", "N", ""] * 2), {"model": "multi_echelon"}),
    "sub-assemblies": (
        network(parent=["", "N", ""] * 2, **SCRAP),
        {"model": "multi_echelon", "structure": STRUCTURE},
    ),
    "fitted, three echelons": (
        network(parent=["", "N", ""] * 2, **FITTED),
        {"model": "multi_echelon"},
    ),
}
SLOW = ("sub-assemblies", "fitted, three echelons")


class Planned:
    def __init__(self, table, keys):
        self.table, self.keys = table, keys
        self.plan = rotables.optimize(table, target_backorders=0.05, keep_stock=True, **keys)
        self.rows = self.plan.to_pandas()

    def backorders_with(self, part, base, name, change):
        """The plan, with one cell changed. The stock's column is known from the site."""
        rows = self.rows.copy()
        chosen = rows["part"] == part
        if base not in ("depot", "store"):
            chosen &= rows["base"] == base
        name = name or {"depot": "depot_stock", "store": "stock"}.get(base, "base_stock")
        rows.loc[chosen, name] = change(rows.loc[chosen, name])
        return rotables.evaluate(rows, **self.keys).backorders


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES],
)
def planned(request):
    return Planned(*CASES[request.param])


def fill_rate_of(evaluation, part):
    rows = evaluation.to_pandas().query("part == @part")
    return np.average(rows["fill_rate"], weights=rows["demand_rate"])


def test_each_purchase_saves_what_the_plan_would_lose_without_it(planned):
    lines = planned.plan.purchases.to_pandas()
    assert len(lines)
    for line in lines.itertuples():
        without = planned.backorders_with(
            line.part, line.base, None, lambda s, n=line: s - n.quantity
        )
        assert line.backorders_saved == pytest.approx(without - planned.plan.backorders, abs=1e-9)
        today = rotables.evaluate(planned.table, **planned.keys)
        assert line.fill_rate_before == pytest.approx(fill_rate_of(today, line.part))
        assert line.fill_rate_after == pytest.approx(fill_rate_of(planned.plan, line.part))


def test_each_lever_saves_what_a_shorter_time_does(planned):
    table = planned.plan.levers.to_pandas()
    assert table["backorders_saved"].is_monotonic_decreasing
    assert {"repair_time", "depot_repair_time"} & set(table["parameter"])
    for lever in table.itertuples():
        shorter = planned.backorders_with(
            lever.part, lever.base, lever.parameter, lambda t: 0.9 * t
        )
        assert lever.backorders_saved == pytest.approx(planned.plan.backorders - shorter, abs=1e-9)
    assert table["stock_value_saved"].between(0, planned.plan.spent).all()


def test_one_unit_more_or_less_does_what_the_report_says(planned):
    plan = planned.plan
    more, fewer = margins_of(details_of(plan).what_if, rows_of(plan))
    sites = ["depot", "N", "S", "W"] if "base" in planned.rows else [None, "store"]
    for part, site in zip(*np.nonzero(~np.isnan(more)), strict=True):
        place = ["pump", "seal"][part], sites[site], None
        saved = plan.backorders - planned.backorders_with(*place, lambda stock: stock + 1)
        assert more[part, site] == pytest.approx(saved, abs=1e-8)
        if not np.isnan(fewer[part, site]):
            added = planned.backorders_with(*place, lambda stock: stock - 1) - plan.backorders
            assert fewer[part, site] == pytest.approx(added, abs=1e-8)
    assert np.isfinite(fewer).sum() == (plan.depot_stock > 0).sum() + (plan.base_stock > 0).sum()


def test_the_surplus_is_what_a_plan_from_nothing_does_not_hold(planned):
    anew = rotables.optimize(planned.table, target_backorders=0.05, **planned.keys)
    rows = anew.to_pandas()
    expected = {}
    for row in rows.to_dict("records"):
        sites = {"depot": "depot_stock", row.get("base"): "base_stock", "store": "stock"}
        for site, name in sites.items():
            if name in row and row[f"{name}_before"] > row[name]:
                expected[row["part"], site] = row[f"{name}_before"] - row[name]
    assert expected
    for plan in (planned.plan, anew):
        surplus = plan.surplus.to_pandas().set_index(["part", "base"])
        assert surplus["quantity"].to_dict() == expected
        prices = surplus.index.get_level_values("part").map({"pump": 9, "seal": 2})
        assert list(surplus["value"]) == list(surplus["quantity"] * prices)


def test_safety_stock_is_what_is_left_when_a_replacement_arrives(planned):
    """Mean net stock is the mean position less the mean demand over the resupply time."""
    rows = planned.rows
    if "stock" in rows:
        mean_time = 7 * (0.8 * rows["repair_time"] + 0.2 * 30)
        assert list(rows["reorder_point"]) == list(rows["stock"] - 3)
        expected = rows["reorder_point"] - 1.3 * rows["demand_rate"] * mean_time
        np.testing.assert_allclose(rows["safety_stock"], expected)
        return
    lot = rows.get("order_quantity", 1)
    assert list(rows["max_stock_level"]) == list(rows["base_stock"])
    assert list(rows["depot_max_stock_level"]) == list(rows["depot_stock"])
    assert list(rows["depot_reorder_point"]) == list(rows["depot_stock"] - lot)
    net = rows["on_hand"] - rows.get("all_backorders", rows["backorders"])
    np.testing.assert_allclose(rows["safety_stock"], net - 1, atol=1e-7)
    net = rows["depot_on_hand"] - rows["depot_backorders"]
    np.testing.assert_allclose(rows["depot_safety_stock"], net - (lot + 1) / 2, atol=1e-7)


def test_the_levels_of_the_fault_file_read_back_as_results(cli):
    keys = "model=single_location", "target_fill_rate=95%"
    shown = cli("optimize", f"input={EXPORTS / 'min_max.csv'}", *keys, "output=plan.csv").out
    assert re.search(r"bolt +store +13 +23 +3.0\n", shown)
    again = cli("evaluate", "input=plan.csv", "model=single_location", "output=again.csv")
    assert "reorder_point" not in again.err + Path("again.csv").read_text()
    own = pd.read_csv(EXPORTS / "min_max.csv").assign(reorder_point=99)
    plan = rotables.optimize(own, model="single_location", target_fill_rate=0.95)
    row = plan.table.to_pylist()[0]
    assert (row["reorder_point_input"], row["reorder_point"], row["safety_stock"]) == (
        99,
        13,
        pytest.approx(3),
    )
    assert "The catalogue: not used: 'reorder_point'" in plan.account


def test_a_budget_on_top_of_kept_stock_is_compared_with_all_that_money():
    plan = rotables.optimize(network(), budget=10, keep_stock=True)
    anew = rotables.optimize(network(), budget=10 + plan.today.investment)
    assert plan.surplus.equals(anew.surplus)
    pumps = plan.surplus.to_pandas().query("part == 'pump'")
    assert list(pumps["wanted_elsewhere"]) == list(pumps["quantity"]) != []
    assert pickle.loads(pickle.dumps(plan)).levers.equals(plan.levers)


def test_a_component_without_users_has_the_fill_rate_of_the_repairs_that_need_it():
    table = network(depot_stock=0, base_stock=0, base_repair_fraction=0)
    table.loc[table["part"] == "seal", "demand_rate"] = 0
    keys = {"model": "multi_echelon", "structure": STRUCTURE, "backend": "numpy"}
    plan = rotables.optimize(table, target_backorders=0.3, **keys)
    (line,) = plan.purchases.to_pandas().query("part == 'seal'").itertuples()
    assert line.fill_rate_before == 0
    assert line.fill_rate_after == pytest.approx(plan.to_pandas()["depot_fill_rate"].iloc[-1])


def test_what_the_model_refuses_is_left_out_aloud_or_evaluated_with_a_smaller_lot():
    table = network(condemnation_fraction=0.2, procurement_lead_time=5.0, order_quantity=2)
    table = table.drop(columns=["depot_stock", "base_stock"])
    keys = {"order_size": [0.7, 0.3], "backend": "numpy"}
    plan = rotables.optimize(table.iloc[:1], target_backorders=0.1, **keys)
    with pytest.warns(rotables.InputWarning, match="procurement_lead_time of part pump"):
        assert "procurement_lead_time" not in plan.levers["parameter"].to_pylist()
    (line,) = plan.purchases.to_pandas().query("base == 'depot'").itertuples()
    without = rotables.evaluate(plan.table, depot_stock=0, order_quantity=1, backend="numpy")
    assert line.backorders_saved == pytest.approx(without.backorders - plan.backorders)


def many_parts(seed, count):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "part": np.arange(count).repeat(2).astype(str),
            "base": ["N", "S"] * count,
            "demand_rate": rng.uniform(0.01, 0.2, 2 * count),
            "ship_time": rng.uniform(1, 30, 2 * count),
            "depot_repair_time": rng.uniform(5, 30, count).repeat(2),
            "unit_cost": rng.integers(10, 100, count).repeat(2),
        }
    )


@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_a_short_list_of_levers_is_the_head_of_a_long_one(monkeypatch, seed):
    plan = rotables.optimize(many_parts(seed, 20), target_backorders=8, time_limit=0)
    whole = plan.levers
    with monkeypatch.context() as patched:
        patched.setattr(levers, "MOST_LEVERS", 5)
        details = details_of(plan)
        short = levers.levers_table(details.what_if, details.found, details.listing)
    assert short.equals(whole.slice(0, 5))


def test_the_stock_that_a_lever_saves_is_near_what_a_new_plan_saves():
    table = many_parts(0, 20)
    plan = rotables.optimize(table, target_backorders=8)
    best = plan.levers.to_pandas().query("parameter == 'depot_repair_time'").head(5)
    table.loc[table["part"].isin(best["part"]), "depot_repair_time"] *= 0.9
    saved = plan.spent - rotables.optimize(table, target_backorders=8).spent
    assert best["stock_value_saved"].sum() == pytest.approx(saved, rel=0.15)
