"""Plans over time, against brute force, and their buy lists."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import rotables
from helpers import ROOT
from rotables.planning.budget import strategies

pytestmark = pytest.mark.filterwarnings("ignore::rotables.InputWarning")
CASE = json.loads((ROOT / "tests/cases/over_time.json").read_text("utf-8"))[-1]
PARTS = pd.DataFrame(CASE["catalogue"])
WHEN = {"programme": CASE["programme"], "times": CASE["times"]}
GOALS = {
    "budget": 30,
    "target_backorders": 0.9,
    "target_fill_rate": 0.55,
    "target_availability": 0.95,
}


@pytest.mark.parametrize("known", CASE["plans"], ids=lambda plan: " ".join(list(plan)[:1]))
def test_known_plans(known, backend):
    keys = {key: known[key] for key in known.keys() & {*GOALS, "goal_over"}}
    plan = rotables.optimize(PARTS, **WHEN, **keys, backend=backend)
    assert plan.spent == known["spent"]
    assert plan.gap < 1e-6
    if "budget" in keys:
        np.testing.assert_allclose(plan.timeline["backorders"], known["backorders_by_time"], 1e-7)
    assert plan.to_pandas()["backorders"].sum() == pytest.approx(plan.backorders)
    again = rotables.evaluate(plan.table, **WHEN, goal_over=known["goal_over"], backend=backend)
    assert again.backorders == pytest.approx(plan.backorders)


def shortfalls(table, goal, goal_over, keys):
    """For every stock of at most 3 at each site: its cost, and what it lacks by the goal."""
    stocks = np.array(list(itertools.product(range(4), repeat=3)))
    tried = table.merge(pd.DataFrame({"n": range(len(stocks))}), how="cross")
    tried["depot_stock"] = stocks[tried["n"], 0]
    tried["base_stock"] = stocks[tried["n"], 1 + (tried["base"] == "South")]
    tried["part"] += tried["n"].astype(str)
    rows = rotables.evaluate(tried.drop(columns="fleet_size"), **WHEN, **keys).to_pandas()

    def of_both(values):  # At [pump's stock, valve's stock, time, base].
        pump, valve = np.moveaxis(values.to_numpy().reshape(6, 2, 2, -1), [1, 3], [0, 1])
        return pump[:, None], valve[None]

    cost = 5 * stocks.sum(1)[:, None] + 2 * stocks.sum(1)
    demand = rows["demand_rate"] * rows["factor"]
    by_time = sum(of_both(rows["backorders"])).sum(-1)
    if goal == "target_fill_rate":
        total = sum(of_both(demand)).sum(-1)
        total = total if goal_over == "worst" else total.mean(-1, keepdims=True)
        by_time = sum(of_both(demand * (1 - rows["fill_rate"]))).sum(-1) / total
    if goal == "target_availability":
        pump, valve = of_both(1 - rows["backorders"] / 10)
        by_time = 1 - (pump * valve).mean(-1)
    return cost, by_time.max(-1) if goal_over == "worst" else by_time.mean(-1)


@pytest.mark.parametrize("goal_over", ["worst", "mean"])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize(
    "demand",
    [{}, pytest.param({"variance_to_mean": 1.3, "demand_rate_cv": 0.2}, marks=pytest.mark.slow)],
    ids=["plain", "fitted"],
)
def test_small_plans_are_those_of_brute_force(goal, goal_over, demand):
    table = PARTS.assign(fleet_size=10)
    keys = {goal: GOALS[goal], "goal_over": goal_over, "max_depot_stock": 3, "max_base_stock": 3}
    plan = rotables.optimize(table, **WHEN, **keys, **demand)
    cost, lacking = shortfalls(table, goal, goal_over, demand)
    if goal == "budget":
        assert plan.backorders == pytest.approx(lacking[cost <= GOALS[goal]].min(), rel=1e-6)
    else:
        level = GOALS[goal] if goal == "target_backorders" else 1 - GOALS[goal]
        assert plan.spent == cost[lacking <= level].min()
    assert plan.gap < 1e-5


def many_parts(count, **columns):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "part": np.arange(count).repeat(2).astype(str),
            "base": ["North", "South"] * count,
            "demand_rate": rng.uniform(0.002, 0.03, 2 * count),
            "depot_repair_time": rng.uniform(10, 30, count).repeat(2),
            "unit_cost": rng.integers(10, 100, count).repeat(2),
            "procurement_lead_time": 40,
            "ship_time": [3, 6] * count,
            "fleet_size": 40,
        }
    ).assign(**columns)


def with_lines_due(table, plan, time):
    """Today's stock, with the moves, and the lines that can help by then."""
    stock = {"depot": table["depot_stock"].copy(), "base": table["base_stock"].copy()}

    def add(part, site, units):
        if site == "depot":
            stock["depot"][table["part"] == part] += units
        else:
            stock["base"][(table["part"] == part) & (table["base"] == site)] += units

    for move in plan.moves.to_pylist():
        add(move["part"], move["from"], -move["quantity"])
        add(move["part"], move["to"], move["quantity"])
    for line in plan.purchases.to_pylist():
        if line["needed_by"] + 6 * (line["base"] == "depot") <= time:
            add(line["part"], line["base"], line["quantity"])
    return table.assign(depot_stock=stock["depot"], base_stock=stock["base"])


@pytest.mark.parametrize(
    "keys",
    [
        {"target_backorders": 1.5},
        {"budget": 1500, "move_stock": True},
        {"target_fill_rate": 0.8, "purchase_multiple": 2},
        {"target_availability": 0.98},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_each_time_keeps_the_level_with_only_the_lines_that_are_due(keys):
    table = many_parts(8, depot_stock=1, base_stock=[0, 1] * 8)
    with pytest.warns(rotables.InputWarning, match="lines, worth .* are already late"):
        plan = rotables.optimize(table, **WHEN, **keys, keep_stock=True, time_limit=2)
    lines = plan.purchases.to_pandas()
    assert lines["line_cost"].sum() == pytest.approx(plan.spent)
    assert list(lines["order_by"]) == list(lines["needed_by"] - 40)
    assert lines["needed_by"].nunique() > 2
    assert not (
        lines.groupby(["part", "order_by"])["quantity"].sum() % keys.get("purchase_multiple", 1)
    ).any()
    goal, value = next(iter(keys.items()))
    for time in WHEN["times"]:
        then = rotables.evaluate(with_lines_due(table, plan, time), **WHEN | {"times": [time]})
        if goal in ("budget", "target_backorders"):
            assert then.backorders <= (plan.backorders if goal == "budget" else value) + 1e-9
        else:
            assert getattr(then, goal.removeprefix("target_")) >= value - 1e-9

    line = lines.iloc[0]
    rows = plan.to_pandas()
    name = "depot_stock" if line["base"] == "depot" else "base_stock"
    there = (rows["part"] == line["part"]) & (
        (rows["base"] == line["base"]) | (name == "depot_stock")
    )
    rows.loc[there, name] -= line["quantity"]
    saved = rotables.evaluate(rows, **WHEN).backorders - plan.backorders
    assert line["backorders_saved"] == pytest.approx(saved, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "model"),
    [
        ({"budget": 3000}, "two_echelon"),
        ({"target_fill_rate": 0.9}, "two_echelon"),
        ({"target_availability": 0.97}, "two_echelon"),
        ({"target_backorders": 0.7}, "single_location"),
    ],
)
def test_the_search_at_a_price_is_within_its_gap_of_whole_tables(goal, model, monkeypatch):
    table = many_parts(10, variance_to_mean=2, demand_rate_cv=0.3)
    keys = WHEN | goal | {"model": model, "time_limit": 0, "times": [25, 50, 90]}
    if model == "single_location":
        table = table[::2].rename(columns={"depot_repair_time": "repair_time"})
        keys["programme"] = {"time": [20, 50], "factor": [4, 1]}
    tabled = rotables.optimize(table, **keys)
    monkeypatch.setattr(strategies, "_WORK_FOR_A_PROOF", 0)
    searched = rotables.optimize(table, **keys)
    figure = "backorders" if "budget" in goal else "spent"
    assert searched.bound <= getattr(tabled, figure)
    assert tabled.bound <= getattr(searched, figure)
    assert getattr(searched, figure) == pytest.approx(getattr(tabled, figure), rel=0.03)
    assert searched.bound == pytest.approx(tabled.bound, rel=0.02)


def test_a_goal_that_only_the_mean_can_meet_is_refused():
    keys = {"target_backorders": 1.0, "max_depot_stock": 2, "max_base_stock": 1}
    assert rotables.optimize(PARTS, **WHEN, **keys, goal_over="mean").backorders <= 1
    with pytest.raises(rotables.UnreachableGoalError, match="which no plan") as refusal:
        rotables.optimize(PARTS, **WHEN, **keys)
    best = rotables.evaluate(PARTS, **WHEN, depot_stock=2, base_stock=1).backorders
    assert float(str(refusal.value).split()[-1]) == pytest.approx(best)
