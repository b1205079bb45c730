"""Plans from tables that hold only some stock levels, against those from whole tables."""

import numpy as np
import pytest

import rotables
from rotables.planning.budget import strategies

LIMITS = {"min_depot_stock": 1, "max_base_stock": 4}


def catalogue(parts, ratio=1):
    rng = np.random.default_rng(parts)
    return {
        "demand_rate": rng.lognormal(-3, 1, (parts, 1)) * rng.uniform(0, 1, (parts, 2)),
        "ship_time": rng.uniform(1, 10, (parts, 2)),
        "depot_repair_time": rng.uniform(10, 30, parts),
        "unit_cost": rng.integers(3, 400, parts),
        "variance_to_mean": ratio,
    }


@pytest.mark.parametrize(
    ("ratio", "goal"),
    [
        (1, {"budget": 50_000}),
        (1, {"budget": 0}),
        (1, {"budget": 1e9}),
        (1, {"budget": 40_000} | LIMITS),
        (1, {"target_backorders": 3}),
        (1, {"target_fill_rate": 0.9}),
        (4, {"budget": 150_000}),
        (4, {"target_fill_rate": 0.5} | LIMITS),
    ],
    ids=str,
)
def test_narrow_tables_lose_nothing(monkeypatch, ratio, goal):
    plans = []
    for large in (False, True):
        monkeypatch.setattr(strategies, "_is_large", lambda _, large=large: large)
        plans.append(rotables.optimize(**catalogue(60, ratio), **goal))
    whole, narrow = (plan.backorders if "budget" in goal else plan.spent for plan in plans)
    assert plans[1].bound <= whole + 1e-6
    assert narrow == pytest.approx(whole, 1e-3, 1e-6)
    assert plans[1].curve.equals(plans[0].curve)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [3_000, 20_000])
def test_a_search_in_steps_keeps_its_bound(budget):
    """One part at two like bases, so that every split of the budget can be tried."""
    system = {"demand_rate": [0.1, 0.1], "ship_time": 4, "depot_repair_time": 20}
    system["variance_to_mean"] = 2_999
    base = np.arange(0, budget // 2 + 1, 5)
    splits = rotables.two_echelon(**system, depot_stock=budget - 2 * base, base_stock=base[:, None])
    best = splits.backorders.sum(1).min()
    plan = rotables.optimize(**system, unit_cost=1, budget=budget)
    assert plan.bound <= best
    assert plan.backorders == pytest.approx(best, 1e-3)
    assert plan.gap < 0.02
