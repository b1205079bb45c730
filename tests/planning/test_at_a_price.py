"""The search at a price, against whole tables, and on parts that no table could hold."""

from contextlib import nullcontext

import numpy as np
import pytest

import rotables
from rotables.batch.progress import DISPLAY
from rotables.kernels.pricing import shapes
from rotables.planning.budget import at_a_price, stock_tables, strategies

slow = pytest.mark.slow
LIMITS = {"min_depot_stock": 1, "max_base_stock": 4}
FITTED = {"variance_to_mean": 4, "demand_rate_cv": 0.4}
LOTS = {"condemnation_fraction": 1, "procurement_lead_time": 20, "order_quantity": 3}
OWNED = {"keep_stock": True, "depot_stock": np.arange(60) % 7, "base_stock": [3, 0]}
AT_DEPOT = {"users_at_depot": [0, 1], "ship_time": [5, 0]}


def catalogue(parts=60, **changes):
    rng = np.random.default_rng(parts)
    return {
        "demand_rate": rng.lognormal(-3.5, 0.7, (parts, 1)) * rng.uniform(0, 1, (parts, 2)),
        "ship_time": rng.uniform(1, 10, (parts, 2)),
        "depot_repair_time": rng.uniform(10, 30, parts),
        "unit_cost": rng.integers(3, 400, parts),
    } | changes


def store(**changes):
    work = catalogue()
    return {
        "model": "single_location",
        "demand_rate": work["demand_rate"].sum(1) * 3,
        "repair_time": work["depot_repair_time"],
        "unit_cost": work["unit_cost"],
    } | changes


def from_tables_and_at_a_price(monkeypatch, work):
    proven = rotables.optimize(**work)
    monkeypatch.setattr(strategies, "_WORK_FOR_A_PROOF", 0)
    return proven, rotables.optimize(**work)


def figure(plan, work):
    if "budget" not in work:
        return plan.spent
    weight = np.broadcast_to(work.get("shortage_weight", 1), len(plan.depot_stock))
    return weight @ plan.table["backorders"].to_numpy().reshape(len(weight), -1).sum(1)


CASES = {
    "budget": catalogue(**FITTED, budget=60_000),
    "no money": catalogue(**FITTED, budget=0),
    "too much money": catalogue(**FITTED, budget=1e9),
    "backorders": catalogue(**FITTED, target_backorders=3),
    "a target that needs no stock": catalogue(**FITTED, target_backorders=1000),
    "limits": catalogue(**FITTED, **LIMITS, budget=40_000),
    "weights": catalogue(**FITTED, shortage_weight=np.arange(60) % 4, budget=40_000),
    "kept": catalogue(**FITTED, **OWNED, budget=20_000),
    "moved": catalogue(**FITTED, **OWNED, move_stock=True, budget=20_000),
    "only moved": catalogue(**FITTED, **OWNED, move_stock=True, budget=0),
    "packs": catalogue(**FITTED, purchase_multiple=4, min_purchase=7, budget=90_000),
    "moved packs": catalogue(**FITTED, **OWNED, move_stock=True, min_purchase=5, budget=30_000),
    "availability": catalogue(**FITTED, fleet_size=[30, 20], target_availability=0.9),
}
OTHER_KERNELS = {
    "fill rate": catalogue(**FITTED, target_fill_rate=0.9),
    "a fill rate of 0": catalogue(**FITTED, target_fill_rate=0),
    "floors alone": catalogue(**FITTED, min_fill_rate=0.6, target_backorders=1e6),
    "fill rate, limits": catalogue(**FITTED, **LIMITS, target_fill_rate=0.5),
    "fill rate, moved": catalogue(**FITTED, **OWNED, move_stock=True, target_fill_rate=0.9),
    "fill rate, at the depot": catalogue(**FITTED, **AT_DEPOT, target_fill_rate=0.9),
    "floors": catalogue(**FITTED, min_fill_rate=0.6, budget=120_000),
    "floors, packs": catalogue(**FITTED, min_fill_rate=0.6, purchase_multiple=3, budget=130_000),
    "floors, at the depot": catalogue(**FITTED, **AT_DEPOT, min_fill_rate=0.7, budget=120_000),
    "lots": catalogue(**FITTED, **LOTS, budget=90_000),
    "whole lots": catalogue(**FITTED, **LOTS, policy="snQ", budget=90_000),
    "pooled": catalogue(**FITTED, **LOTS, method="pooled_turnaround", budget=90_000)
    | {"condemnation_fraction": 0.3},
    "single units": catalogue(budget=30_000),
    "single units, fill rate": catalogue(target_fill_rate=0.9),
    "single units, lots": catalogue(**LOTS, demand_rate_cv=0.4, budget=20_000),
    "some tabled": catalogue(variance_to_mean=[[2, 2]] * 59 + [[1.5, 1]], budget=40_000),
    "store": store(**FITTED, budget=90_000),
    "store, fill rate": store(**FITTED, target_fill_rate=0.9),
    "store, lots": store(**FITTED, **LOTS, budget=30_000) | {"order_quantity": 9},
    "store, lots of single units": store(**LOTS, min_fill_rate=0.2, budget=60_000),
}


@pytest.mark.parametrize(
    "work",
    [pytest.param(work, id=name) for name, work in CASES.items()]
    + [pytest.param(work, id=name, marks=slow) for name, work in OTHER_KERNELS.items()],
)
def test_the_search_finds_what_whole_tables_do(monkeypatch, work):
    proven, searched = from_tables_and_at_a_price(monkeypatch, work)
    best = figure(proven, work)
    assert figure(searched, work) == pytest.approx(best, 3e-3, 1e-5)
    assert searched.spent <= work.get("budget", np.inf)
    assert searched.backorders <= work.get("target_backorders", np.inf)
    assert searched.fill_rate >= work.get("target_fill_rate", 0)
    assert searched.table["fill_rate"].to_numpy().min() >= work.get("min_fill_rate", 0)
    if "target_availability" in work:
        assert searched.availability >= work["target_availability"]
    else:
        assert best * 0.99 - 1e-5 <= searched.bound <= best + 1e-6


@slow
@pytest.mark.parametrize("goal", [{"budget": 3_000}, {"target_backorders": 75}], ids=str)
def test_a_fast_mover_gets_part_of_its_long_first_step(monkeypatch, goal):
    """Its first units each save one backorder, so no price leads to a stock among them."""
    work = catalogue(unit_cost=np.r_[100, np.full(59, 30)], **goal)
    work["demand_rate"][0] = 40 / work["depot_repair_time"][0]
    monkeypatch.setattr(at_a_price, "MOST_PARTS_FOR_PROOF", 0)
    proven, searched = from_tables_and_at_a_price(monkeypatch, work)
    assert 0 < proven.depot_stock[0] + proven.base_stock[0].sum() < 60
    assert figure(searched, work) == pytest.approx(figure(proven, work), 0.01)


@slow
def test_money_just_above_the_cost_of_the_floors_is_used(monkeypatch):
    work = catalogue(**FITTED, min_fill_rate=0.9, unit_cost=1)
    work["budget"] = rotables.optimize(**work, target_fill_rate=0).spent + 3
    proven, searched = from_tables_and_at_a_price(monkeypatch, work)
    assert searched.backorders == pytest.approx(proven.backorders, 1e-3)
    assert searched.gap < 0.01


def test_the_curve_has_the_corners_of_that_from_tables(monkeypatch):
    proven, searched = from_tables_and_at_a_price(monkeypatch, CASES["budget"])
    exact, found = (
        [plan.curve[name].to_numpy() for name in ("investment", "backorders")]
        for plan in (proven, searched)
    )
    matters = exact[1] > 1e-3
    between_corners = np.interp(exact[0][matters], *found)
    assert found[0][0] == 0
    assert (between_corners >= exact[1][matters] - 1e-6).all()
    money = np.interp(-exact[1][matters], -found[1], found[0])
    np.testing.assert_allclose(money, exact[0][matters], 0.01)
    assert found[1][-1] < 1e-4


@slow
@pytest.mark.parametrize("ratio", [1, 1.5])
def test_the_gains_of_a_fill_rate_may_have_two_humps(monkeypatch, ratio):
    """Behind a thin depot, a base's first unit fills much, the next little, and later ones more."""
    system = {"demand_rate": [1.0], "depot_repair_time": 30, "variance_to_mean": ratio}
    depot = round(25 * (ratio + 1) / 2)
    rates = rotables.two_echelon(**system, depot_stock=depot, base_stock=np.arange(40)[:, None])
    gains = np.diff(rates.fill_rate[:, 0])
    assert gains[0] > gains[2] < gains[5]

    fixed = {"min_depot_stock": depot, "max_depot_stock": depot, "unit_cost": 1}
    monkeypatch.setattr(strategies, "_WORK_FOR_A_PROOF", 0)
    for target in (0.1, 0.5, 0.9):
        plan = rotables.optimize(**system, **fixed, target_fill_rate=target)
        least = depot + np.argmax(rates.fill_rate[:, 0] >= target)
        assert plan.bound <= least == plan.spent


@slow
@pytest.mark.parametrize(
    "changes",
    [
        {"budget": 250},
        {"target_fill_rate": 0.9} | AT_DEPOT,
        {"budget": 60, "variance_to_mean": 1} | LOTS,
        {"budget": 250} | LOTS,
    ],
    ids=str,
)
def test_listed_depot_stocks_give_what_whole_tables_do(monkeypatch, changes):
    work = {"demand_rate": [0.5, 1], "ship_time": 2, "depot_repair_time": 20, "unit_cost": 1}
    work |= FITTED | changes
    monkeypatch.setattr(shapes, "_MOST_ENTRIES", 0)
    proven, searched = from_tables_and_at_a_price(monkeypatch, work)
    assert figure(searched, work) == pytest.approx(figure(proven, work), 0.02)
    assert 0.85 * figure(proven, work) <= searched.bound <= figure(proven, work)


@slow
def test_a_huge_part_is_planned_with_the_rest():
    """Its tables would have 200 million entries."""
    work = catalogue(10)
    work["demand_rate"][0], work["unit_cost"][0] = 15_000 / work["depot_repair_time"][0] / 2, 1
    work["ship_time"][0] = 0.1
    plan = rotables.optimize(**work, target_backorders=1)
    assert plan.backorders <= 1
    assert 15_000 < plan.depot_stock[0] + plan.base_stock[0].sum() < 15_700
    assert plan.gap < 0.02


@slow
def test_a_part_of_another_law_that_is_too_large_for_a_table_is_evaluated_in_steps(monkeypatch):
    work = {"demand_rate": [2, 3], "ship_time": 2, "depot_repair_time": 20, "unit_cost": 1}
    work |= {"method": "vari_metric", "budget": 130}
    proven = rotables.optimize(**work)
    monkeypatch.setattr(stock_tables, "_LARGEST_PART", 0)
    stepped = rotables.optimize(**work)
    assert stepped.backorders == pytest.approx(proven.backorders, 0.02)
    assert stepped.bound <= proven.backorders


@slow
@pytest.mark.parametrize("budget", [3_000, 20_000])
def test_a_very_lumpy_part_is_planned_to_the_unit(budget):
    """One part at two like bases, so that every split of the budget can be tried."""
    system = {"demand_rate": [0.1, 0.1], "ship_time": 4, "depot_repair_time": 20}
    system["variance_to_mean"] = 2_999
    base = np.arange(0, budget // 2 + 1, 5)
    splits = rotables.two_echelon(**system, depot_stock=budget - 2 * base, base_stock=base[:, None])
    best = splits.backorders.sum(1).min()
    plan = rotables.optimize(**system, unit_cost=1, budget=budget)
    assert plan.spent == budget
    assert plan.bound <= best
    assert plan.backorders == pytest.approx(best, 1e-5)
    assert plan.gap < 1e-3


@slow
def test_the_most_stock_allowed_is_within_reach():
    work = {"demand_rate": np.full((300, 1), 0.01), "unit_cost": 1, "depot_repair_time": 100}
    work |= {"variance_to_mean": 4000, "max_depot_stock": 0, "max_base_stock": 7000}
    assert rotables.optimize(**work, target_fill_rate=0.83261).fill_rate >= 0.83261
    plan = rotables.optimize(**work, budget=2_100_000)
    assert (plan.base_stock == 7000).all()
    assert plan.backorders == pytest.approx(56_547.1, abs=0.05)
    with pytest.raises(rotables.UnreachableGoalError, match=r"0\.83263"):
        rotables.optimize(**work, target_fill_rate=0.833)


def test_a_plan_shows_its_progress_in_several_steps(monkeypatch):
    monkeypatch.setattr(strategies, "_WORK_FOR_A_PROOF", 0)
    done = []
    token = DISPLAY.set(lambda parts: nullcontext(done.append))
    try:
        rotables.optimize(**CASES["budget"])
    finally:
        DISPLAY.reset(token)
    assert len(done) > 4
    assert sum(done) == pytest.approx(60)


@pytest.mark.filterwarnings("error")
def test_a_slow_exact_plan_names_the_quick_method_before_any_table(monkeypatch):
    work = catalogue(variance_to_mean=20, **LOTS) | {"condemnation_fraction": 0.1}
    monkeypatch.setattr(stock_tables, "tabulate", lambda *_: pytest.fail("a table came first"))
    with pytest.raises(rotables.InputWarning, match="pooled_turnaround"):
        rotables.optimize(**work, budget=1e6)
