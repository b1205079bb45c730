"""Bases that lend to each other, and loans from outside."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rotables
from helpers import ROOT, column
from rotables.planning.budget import strategies
from rotables.planning.lending import merged

CASES = {c["name"]: c for c in json.loads((ROOT / "tests/cases/pools.json").read_text("utf-8"))}
THREE = pd.DataFrame(CASES["lateral_transit"]["catalogue"])


@pytest.mark.parametrize("name", CASES)
def test_known_values(name, backend):
    case = CASES[name]
    table = rotables.evaluate(case["catalogue"], backend=backend).table
    tolerance = 1e-6 if "demand_rate_cv" in case["catalogue"] else 1e-9
    for result, expected in case["expected"].items():
        np.testing.assert_allclose(table[result], expected, 0, tolerance, err_msg=result)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_simulator_agrees_with_another(name):
    case = CASES[name]
    table = rotables.simulate(case["catalogue"], relative_half_width=1).table
    for result in [key for key in case["simulated"] if not key.endswith("_half_width")]:
        widths = np.hypot(table[f"{result}_half_width"], case["simulated"][f"{result}_half_width"])
        error = np.abs(table[result].to_numpy() - case["simulated"][result])
        assert (error <= 2.3 * widths + 1e-12).all(), result


@settings(max_examples=10)
@given(st.lists(st.integers(0, 4), min_size=3, max_size=3), st.integers(0, 6))
def test_lending_at_once_never_harms_and_leaves_the_pipelines(stocks, depot_stock):
    table = THREE.assign(base_stock=stocks, depot_stock=depot_stock, lateral_time=0)
    pooled = rotables.evaluate(table, pool="all", backend="numpy")
    apart = rotables.evaluate(table.drop(columns=["pool", "lateral_time"]), backend="numpy")
    assert pooled.backorders <= apart.backorders + 1e-12
    for name in ("pipeline_mean", "depot_backorders"):
        assert pooled.table[name] == apart.table[name]
    rows = pooled.to_pandas()
    net = (rows["on_hand"] - rows["backorders"]).sum()
    assert net == pytest.approx(sum(stocks) - rows["pipeline_mean"].sum())


def two_parts(**columns):
    seal = THREE.assign(part="B", demand_rate=[0.02, 0.05, 0.04], depot_repair_time=10)
    table = pd.concat([THREE.assign(unit_cost=5), seal.assign(unit_cost=2)], ignore_index=True)
    table = table.assign(demand_rate=table["demand_rate"] / 2, fleet_size=10, **columns)
    return table.drop(columns=["depot_stock", "base_stock"])


def brute_force(table, goal, value):
    """Over all stocks within the limits, whatever their split."""
    stocks = np.array(list(itertools.product(range(4), *[range(3)] * 3)))
    tried = table.merge(pd.DataFrame({"n": range(len(stocks))}), how="cross")
    site = tried["base"].map({"North": 1, "Harbour": 2, "Valley": 3})
    tried = tried.assign(depot_stock=stocks[tried["n"], 0], base_stock=stocks[tried["n"], site])
    tried["part"] += tried["n"].astype(str)
    rows = rotables.evaluate(tried).to_pandas()

    def of_both(values):  # At [A's stock, B's stock, base].
        one, other = values.to_numpy().reshape(2, 3, -1).swapaxes(1, 2)
        return one[:, None], other[None]

    cost = 5 * stocks.sum(1)[:, None] + 2 * stocks.sum(1)
    backorders = sum(of_both(rows["backorders"])).sum(-1)
    if goal == "budget":
        return backorders[cost <= value].min()
    missed = sum(of_both(rows["demand_rate"] * (1 - rows["fill_rate"]))).sum(-1)
    meets = {
        "target_backorders": backorders <= value,
        "target_fill_rate": 1 - missed / table["demand_rate"].sum() >= value,
        "target_availability": np.multiply(*of_both(1 - rows["backorders"] / 10)).mean(-1) >= value,
    }
    return cost[meets[goal]].min()


GOALS = {
    "budget": 30,
    "target_backorders": 0.3,
    "target_fill_rate": 0.8,
    "target_availability": 0.99,
}
LOANS = {
    "at once": {"lateral_time": 0},
    "in transit": {},
    "from outside": {"lateral_time": 0, "emergency_time": 4},
    "both, fitted": {"emergency_time": 4, "variance_to_mean": 1.2, "demand_rate_cv": 0.2},
}


@pytest.mark.filterwarnings("ignore::rotables.InputWarning")
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("loans", LOANS)
def test_small_plans_are_those_of_brute_force(goal, loans):
    table = two_parts(**LOANS[loans])
    plan = rotables.optimize(table, **{goal: GOALS[goal]}, max_depot_stock=3, max_base_stock=2)
    best = brute_force(table, goal, GOALS[goal])
    figure = plan.backorders if goal == "budget" else plan.spent
    assert figure == pytest.approx(best, rel=1e-6)
    has_no_bound = goal == "target_availability" and loans != "at once"
    assert plan.gap is None if has_no_bound else plan.gap < 1e-5
    for line in plan.purchases.to_pylist():
        rows = plan.to_pandas()
        name = "depot_stock" if line["base"] == "depot" else "base_stock"
        there = (rows["base"] == line["base"]) | (name == "depot_stock")
        rows.loc[there & (rows["part"] == line["part"]), name] -= line["quantity"]
        saved = rotables.evaluate(rows).backorders - plan.backorders
        assert line["backorders_saved"] == pytest.approx(saved, abs=1e-9)


def test_kept_stock_binds_the_split_and_the_bound_is_the_plans_own_figure():
    table = two_parts().assign(depot_stock=1, base_stock=[0, 3, 0, 2, 0, 1])
    plan = rotables.optimize(table, budget=16, keep_stock=True)
    assert (plan.base_stock.ravel() >= table["base_stock"]).all()
    assert plan.bound == pytest.approx(plan.backorders, rel=1e-6)
    moved = rotables.optimize(table, budget=16, keep_stock=True, move_stock=True)
    assert moved.backorders < plan.backorders


def test_no_unit_is_moved_within_a_pool_whose_loans_take_no_time():
    table = two_parts(lateral_time=0, pool="all").assign(depot_stock=0, base_stock=[6, 0, 0] * 2)
    plan = rotables.optimize(table, target_fill_rate=0.5, keep_stock=True, move_stock=True)
    assert (plan.spent, len(plan.moves)) == (0, 0)


def many_parts(count=12, bases=6):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "part": np.arange(count).repeat(bases).astype(str),
            "base": list(map(str, range(bases))) * count,
            "demand_rate": rng.uniform(0.002, 0.06, count * bases),
            "unit_cost": rng.integers(10, 500, count).repeat(bases),
        }
    ).assign(ship_time=4, depot_repair_time=20, pool="all", lateral_time=1, fleet_size=12)


@pytest.mark.filterwarnings("ignore::rotables.InputWarning")
@pytest.mark.parametrize(
    "keys",
    [
        {"target_backorders": 0.1},
        {"budget": 50_000},
        *(
            pytest.param(keys, marks=pytest.mark.slow)
            for keys in (
                {"target_availability": 0.998},
                {"target_backorders": 0.5, "lateral_time": 10},
                {"target_backorders": 0.15, "purchase_multiple": 3, "min_fill_rate": 0.99},
                {"budget": 9_000, "keep_stock": True, "move_stock": True},
            )
        ),
    ],
    ids=str,
)
def test_a_plan_too_large_for_tables_of_its_loans_is_near_the_one_from_tables(monkeypatch, keys):
    """The pools' own plan keeps nothing at the depot, and its users wait mostly for loans."""
    table = many_parts().assign(depot_stock=0, base_stock=[12, 0, 0, 0, 0, 0] * 12)
    from_tables = rotables.optimize(table, **keys, time_limit=1)
    monkeypatch.setattr(merged, "_MOST_WORK", 0)
    plan = rotables.optimize(table, **keys, time_limit=1)
    assert plan.backorders <= keys.get("target_backorders", np.inf)
    assert plan.spent <= keys.get("budget", np.inf)
    assert plan.availability >= keys.get("target_availability", 0)
    assert plan.to_pandas()["fill_rate"].min() >= keys.get("min_fill_rate", 0)
    figure = "backorders" if "budget" in keys else "spent"
    assert getattr(plan, figure) <= 1.02 * getattr(from_tables, figure)
    assert (plan.bound or 0) <= getattr(from_tables, figure)
    assert plan.curve["backorders"][0].as_py() > plan.backorders


@pytest.mark.slow
def test_many_lumpy_units_are_planned_at_a_price_and_split_where_they_save_most(monkeypatch):
    monkeypatch.setattr(merged, "_MOST_WORK", 0)
    monkeypatch.setattr(strategies, "_WORK_FOR_A_PROOF", 0)
    table = two_parts(variance_to_mean=60)
    at_once = rotables.optimize(table, target_backorders=4, lateral_time=0)
    assert at_once.base_stock[0, :2].sum() > 64
    alone = rotables.evaluate(at_once.to_pandas().drop(columns="pool")).to_pandas()
    gained, lost = 1 - alone["no_backorder_probability"], 1 - alone["in_stock_probability"]
    assert gained[:2].max() <= lost[:2].min() + 1e-7
    plan = rotables.optimize(table, target_backorders=4)
    assert 3.9 < plan.backorders <= 4
    assert plan.bound < plan.spent


@pytest.mark.parametrize("labels", [["a", "No", "No"], ["a", "N/A", "n/a"], ["-", "-", "none"]])
def test_a_word_for_no_pool_makes_none(labels):
    result = rotables.evaluate(THREE.assign(pool=labels), backend="numpy")
    assert result.backorders == rotables.evaluate(THREE.assign(pool=""), backend="numpy").backorders
    assert any("is taken as none" in line for line in result.account)


def test_yes_and_no_are_one_pool_and_none_but_north_and_south_are_two():
    def backorders(*labels):
        return rotables.evaluate(THREE.assign(pool=labels), backend="numpy").backorders

    with pytest.warns(rotables.InputWarning, match="pool says yes or no"):
        assert backorders("Y", "N", "N") == backorders("a", "b", "c")
    assert backorders("S", "N", "N") == backorders("a", "b", "b") != backorders("a", "b", "c")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": "multi_echelon"}, "pool needs model=.*two_echelon.*not multi_echelon"),
        ({"order_size": [0.5, 0.5]}, "order_size cannot go with pool"),
        ({"sensitivities": True}, "sensitivities cannot go with pool"),
        ({"holding_cost": 1}, "holding_cost cannot go with pool"),
        ({"times": [1]}, "times cannot go with pool"),
        ({"cannibalise": True, "fleet_size": 3}, "cannibalise cannot go with pool"),
        ({"pool": ["a", "b"]}, "pool has 2 labels"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(rotables.InputError, match=words):
        rotables.evaluate(THREE, **keys)


def test_a_pool_that_is_no_one_base_is_refused_and_one_that_harms_is_named():
    with pytest.raises(rotables.InputError, match=r"row 0.*a pool need one ratio"):
        rotables.evaluate(THREE.assign(variance_to_mean=[2, 3, 1]))
    at_depot = THREE.assign(users_at_depot=[0, 1, 0], base_stock=[1, 0, 1])
    with pytest.raises(rotables.InputError, match=r"row 1.*must be in no pool"):
        rotables.evaluate(at_depot)
    with pytest.warns(rotables.InputWarning, match="lending raises the backorders.* Part A"):
        rotables.evaluate(THREE, lateral_time=60)


def test_the_fleets_at_a_base_are_in_one_pool():
    def backorders(*pools):
        bases = {"base": ["N", "N", "S"], "fleet": ["jet", "prop", "jet"], "pool": pools}
        stock = {"part": ["A"] * 2, "base": ["N", "S"], "demand_rate": [0.1] * 2}
        keys = {"depot_repair_time": 9, "depot_stock": 0, "base_stock": 1, "fleet_size": 2}
        return rotables.evaluate(
            stock, bases=pd.DataFrame(bases), **keys, backend="numpy"
        ).backorders

    assert backorders(None, "east", "East") == backorders("east", "east", "east")
    assert backorders("east", "", "east") < backorders("", "", "east")
    with pytest.raises(rotables.InputError, match=r"row 1, column pool: it is 'east', but 'west'"):
        backorders("west", "east", "east")


def test_the_command_with_trade_words_a_sweep_and_a_report(cli):
    table = two_parts().rename(columns={"pool": "Lending group"})
    table = table.assign(**{"Transfer time (hours)": 24 * table.pop("lateral_time")})
    table.to_csv("parts.csv", index=False)
    keys = "input=parts.csv", "rate_unit=day", "time_unit=day"
    cli("optimize", *keys, "target_backorders=0.3", "output=plan.csv", "report=report.html")
    assert "Doing as well without loans would cost" in Path("report.html").read_text("utf-8")
    expected = rotables.optimize(two_parts(), target_backorders=0.3).table["backorders"]
    np.testing.assert_allclose(column("plan.csv", "backorders"), expected)
    swept = "model.lateral_time=0,2", "model.pool=all", "totals=totals.csv"
    cli("evaluate", "-m", "input=plan.csv", *swept, "plot=own.png", "plot_measure=own_fill_rate")
    assert Path("own.png").stat().st_size
    assert re.search(r"\n  pool +A name", cli("evaluate", "--help").out)
    alone = [rotables.evaluate("plan.csv", pool="all", lateral_time=t).backorders for t in (0, 2)]
    np.testing.assert_allclose(column("totals.csv", "backorders"), alone)
