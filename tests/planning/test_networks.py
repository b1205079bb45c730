"""Plans for multi_echelon, against brute force."""

import numpy as np
import pytest

import rotables

TREE = {
    "parent": [-1, 0, 0],
    "demand_rate": [0.02, 0.1, 0.06],
    "base_repair_fraction": [0.3, 0, 0.2],
    "base_repair_time": 4,
    "ship_time": [5, 1, 2],
    "depot_repair_time": 12,
}
FAMILY = {
    "cause_fraction": [[0, 0.8], [0, 0]],
    "demand_rate": [[0.2], [0]],
    "base_repair_fraction": [[0.5], [0]],
    "base_repair_time": 2,
    "ship_time": 3,
    "depot_repair_time": [6, 20],
}


def plan(system, **keywords):
    return rotables.optimize(model="multi_echelon", **system, **keywords)


def totals(system, stocks):
    """Of stocks at [plan, part, site]."""
    found = rotables.multi_echelon(**system, depot_stock=stocks[..., 0], base_stock=stocks[..., 1:])
    demand = np.broadcast_to(system["demand_rate"], found.backorders.shape[1:])
    return {
        "backorders": found.backorders.sum((1, 2)),
        "fill_rate": (found.fill_rate * demand).sum((1, 2)) / demand.sum(),
        "availability": np.maximum(1 - found.backorders / 4, 0).prod(1).mean(1),
    }


@pytest.mark.parametrize(
    "change",
    [{}, pytest.param({"variance_to_mean": 1.5, "demand_rate_cv": 0.3}, marks=pytest.mark.slow)],
    ids=str,
)
def test_a_tree_is_planned_optimally_with_a_proof(change):
    system, stocks = TREE | change, np.indices((7, 6, 6, 7)).reshape(4, -1).T
    found, units = totals(system, stocks[:, None]), stocks.sum(1)
    system |= {"unit_cost": 1, "fleet_size": 4}
    for budget in (0, 3, 8):
        best = plan(system, budget=budget)
        assert best.backorders == pytest.approx(found["backorders"][units <= budget].min(), 1e-7)
        assert best.gap < 1e-6
    for name, target in (("fill_rate", 0.8), ("availability", 0.98)):
        assert (
            plan(system, **{f"target_{name}": target}).spent == units[found[name] >= target].min()
        )
    owned = {"depot_stock": 0, "base_stock": [0, 0, 4], "keep_stock": True, "max_depot_stock": 1}
    for move, allowed in ((False, stocks[:, 3] >= 4), (True, True)):
        best = plan(system, **owned, budget=2, move_stock=move)
        least = pytest.approx(
            found["backorders"][(units == 6) & allowed & (stocks[:, 0] <= 1)].min()
        )
        assert (best.backorders, best.bound, len(best.moves) > 0) == (least, least, move)


def test_a_family_is_planned_as_well_as_by_brute_force():
    stocks = np.indices((4, 6, 9, 5)).reshape(4, -1).T.reshape(-1, 2, 2)
    found, cost = totals(FAMILY, stocks), stocks.sum(2) @ [10, 3]
    system = FAMILY | {"unit_cost": [10, 3], "fleet_size": 4}
    best = plan(system, budget=45)
    assert best.backorders <= 1.005 * found["backorders"][cost <= 45].min()
    assert (best.bound, sum(best.purchases["line_cost"].to_pylist())) == (None, best.spent)
    assert any(" at " in buys for buys in best.curve["buys"][1:].to_pylist())
    for name, target, sign in (
        ("backorders", 0.1, -1),
        ("fill_rate", 0.85, 1),
        ("availability", 0.97, 1),
    ):
        best = plan(system, **{f"target_{name}": target})
        assert sign * getattr(best, name) >= sign * target
        assert best.spent <= cost[sign * found[name] >= sign * target].min()
    owned = {"depot_stock": [3, 0], "base_stock": [[0], [4]], "keep_stock": True}
    moved = plan(system, **owned, budget=0, move_stock=True)
    assert moved.backorders <= 1.005 * found["backorders"][(stocks.sum(2) == [3, 4]).all(1)].min()
