"""Moving stock, weights, and the lists of what to buy and move."""

import collections
import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rotables
from helpers import column, without
from rotables.planning.budget import tabled
from rotables.planning.budget.orders import transfers

STOCKS = np.indices((9, 8, 8)).reshape(3, -1)
MOVING = {"keep_stock": True, "move_stock": True}


def catalogue(seed):
    rng = np.random.default_rng(seed)
    return {
        "demand_rate": rng.uniform(0.005, 0.05, (2, 2)),
        "ship_time": rng.uniform(1, 10, (2, 2)),
        "depot_repair_time": rng.uniform(10, 30, 2),
        "unit_cost": rng.integers(3, 40, 2),
        "depot_stock": rng.integers(0, 3, 2),
        "base_stock": rng.integers(0, 3, (2, 2)),
    }


def every_plan(work, weights, least_depot, most_base):
    """The cost and measures of all plans of two parts that use every unit owned."""
    system = without(work, "unit_cost", "depot_stock", "base_stock")
    found = rotables.two_echelon(
        **system, depot_stock=STOCKS[0, :, None], base_stock=STOCKS[1:].T[:, None]
    )
    bought = STOCKS.sum(0)[:, None] - work["depot_stock"] - work["base_stock"].sum(1)
    allowed = (bought >= 0) & ((STOCKS[0] >= least_depot) & (STOCKS[1:].max(0) <= most_base))[
        :, None
    ]
    demand = weights[:, None] * work["demand_rate"]
    ready = np.maximum(1 - weights[:, None] * found.backorders / [3, 2], 0)
    return np.add.outer(*np.where(allowed, bought * work["unit_cost"], np.inf).T), {
        "backorders": np.add.outer(*(weights * found.backorders.sum(-1)).T),
        "fill_rate": np.add.outer(*((found.fill_rate * demand).sum(-1) / demand.sum()).T),
        "availability": ready[:, 0] * [0.6, 0.4] @ ready[:, 1].T,
    }


def assert_lists_reach_the_plan(plan):
    stock, expected = collections.Counter(), collections.Counter()
    for row in plan.table.to_pylist():
        for site, name in (("depot", "depot_stock"), (row["base"], "base_stock")):
            stock[row["part"], site], expected[row["part"], site] = row[f"{name}_before"], row[name]
    for line in plan.purchases.to_pylist():
        stock[line["part"], line["base"]] += line["quantity"]
    for line in plan.moves.to_pylist():
        stock[line["part"], line["from"]] -= line["quantity"]
        stock[line["part"], line["to"]] += line["quantity"]
    assert stock == expected
    assert sum(plan.purchases["line_cost"].to_pylist()) == pytest.approx(plan.spent)


@settings(max_examples=25)
@given(st.integers(0, 50), st.sampled_from([(1, 1), (0.2, 1)]), st.sampled_from([(0, 7), (1, 2)]))
def test_plans_with_moves_match_brute_force(seed, weights, limits):
    work = catalogue(seed)
    cost, measures = every_plan(work, np.array(weights), *limits)
    work |= MOVING | {"shortage_weight": weights, "fleet_size": [3, 2], "max_depot_stock": 8}
    work |= dict(zip(("min_depot_stock", "max_base_stock"), limits, strict=True))
    for budget in (cost.min(), cost.min() + 45):
        plan, best = (
            rotables.optimize(**work, budget=budget),
            measures["backorders"][cost <= budget].min(),
        )
        reached = np.repeat(weights, 2) @ plan.table["backorders"].to_numpy()
        assert (reached, plan.bound) == pytest.approx((best, best), abs=5e-6)
        assert_lists_reach_the_plan(plan)
    for name, target, sign in (
        ("backorders", 0.1, -1),
        ("fill_rate", 0.9, 1),
        ("availability", 0.98, 1),
    ):
        plan = rotables.optimize(**work, **{f"target_{name}": target})
        assert plan.spent == cost[sign * measures[name] >= sign * target].min()
        assert plan.bound == pytest.approx(plan.spent, 1e-5)
        assert_lists_reach_the_plan(plan)


@pytest.mark.parametrize("stocks", [(0, [60, 9]), (0, [1, 2]), (0, [2, 1])], ids=str)
def test_nothing_moves_for_a_negligible_gain(stocks):
    """With far too much stock, or like bases that would only change places."""
    system = {"demand_rate": [0.05, 0.05], "ship_time": 8, "depot_repair_time": 1, "unit_cost": 1}
    plan = rotables.optimize(
        **system, depot_stock=stocks[0], base_stock=stocks[1], budget=0, **MOVING
    )
    assert (len(plan.moves), len(plan.purchases), plan.base_stock.tolist()) == (0, 0, [stocks[1]])


def test_moves_in_steps_close_in_on_the_best_plan(monkeypatch):
    system = {"demand_rate": [0.1, 0.1], "ship_time": 4, "depot_repair_time": 20}
    system |= {"variance_to_mean": 199}
    base = np.arange(301)
    splits = rotables.two_echelon(**system, depot_stock=600 - 2 * base, base_stock=base[:, None])
    monkeypatch.setattr(tabled, "_MOST_WORK", 50_000)
    plan = rotables.optimize(
        **system, unit_cost=1, depot_stock=0, base_stock=[600, 0], budget=0, **MOVING
    )
    assert plan.backorders == pytest.approx(splits.backorders.sum(1).min(), 1e-4)
    assert plan.bound < plan.backorders
    assert_lists_reach_the_plan(plan)


@given(
    st.lists(st.integers(1, 6), min_size=1, max_size=3),
    st.lists(st.integers(1, 7), min_size=1, max_size=3),
)
def test_no_shorter_list_of_transfers_would_do(lost, gained):
    gained[0] += max(sum(lost) - sum(gained), 0)

    def carries(pairs):
        """Hall's condition: each set of sources reaches enough room."""
        sets = (
            s for n in range(len(lost)) for s in itertools.combinations(range(len(lost)), n + 1)
        )
        return all(
            sum(lost[i] for i in s) <= sum(gained[j] for j in {j for i, j in pairs if i in s})
            for s in sets
        )

    found = transfers((*(-units for units in lost), *gained))
    assert sum(units for *_, units in found) == sum(lost)
    pairs = list(np.ndindex(len(lost), len(gained)))
    assert not any(map(carries, itertools.combinations(pairs, len(found) - 1)))


def test_a_plan_from_nothing_says_what_it_buys_and_leaves(cli, parts):
    out = cli("optimize", "input=parts.csv", "budget=9000", "purchases=buy.csv").out
    plan = rotables.optimize("parts.csv", budget=9000)
    more, fewer = (
        float(n.replace(",", "")) for n in re.search(r"buys (\S+) and leaves (\S+)", out).groups()
    )
    assert more - fewer == pytest.approx(plan.investment - plan.today.investment)
    assert sum(column("buy.csv", "line_cost")) == pytest.approx(plan.spent)
    assert "proven optimal, given the repair and lead times" in out
    assert "needs keep_stock" in cli("optimize", "budget=1", "move_stock=true", fails=True).err
