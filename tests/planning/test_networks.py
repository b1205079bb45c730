"""Plans for multi_echelon, against brute force."""

import numpy as np
import pytest

import rotables
from rotables.batch import progress
from rotables.planning.budget.networks import families, rounds, site_laws, trees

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


@pytest.mark.slow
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


def unlike_trees(parts, **change):
    """A catalogue in which each part has its own tree, limits and way of being replaced."""
    rng, rows = np.random.default_rng(1), []
    for part in range(parts):
        own = {"part": part, "unit_cost": rng.integers(1, 9), "depot_repair_time": 10}
        own |= {"condemnation_fraction": part % 2, "procurement_lead_time": 15}
        own |= {name: values[part % len(values)] for name, values in change.items()}
        for base in range(rng.integers(1, 6)):
            parent = rng.integers(-1, min(base, 2))
            site = {"base": f"b{base}", "parent": f"b{parent}" if parent >= 0 else None}
            site |= {"demand_rate": 0.03 * rng.integers(3), "max_base_stock": rng.choice([1, 9])}
            rows.append(own | site | {"base_repair_fraction": rng.choice([0, 0.4, 1])})
    table = {name: [row[name] for row in rows] for name in rows[0]}
    return {"catalogue": table, "base_repair_time": 3, "ship_time": 2, "backend": "numpy"}


@pytest.mark.parametrize(
    "change",
    [
        {"order_quantity": [1, 3, 2]},
        {"variance_to_mean": [1, 3, 2]},
        {"demand_rate_cv": [0, 0, 0.3]},
    ],
    ids=str,
)
def test_unlike_trees_are_planned_together_as_they_are_alone(change, monkeypatch):
    system = unlike_trees(9, **change)
    monkeypatch.setattr(trees, "_batches", lambda some: [np.arange(len(some.sizes))])
    together = plan(system, budget=120)
    monkeypatch.setattr(trees, "_batches", lambda some: np.arange(len(some.sizes))[:, None])
    alone = plan(system, budget=120)
    # The bound comes from the enumeration, and the backorders from the independent NumPy path.
    assert [together.bound, alone.bound, alone.backorders] == pytest.approx(
        [together.backorders] * 3, 1e-6
    )


@pytest.mark.slow
def test_parts_that_are_too_large_to_enumerate_are_searched(monkeypatch):
    system = unlike_trees(9) | {"fleet_size": 3, "backend": "jax"}
    goals = {"budget": 120}, {"target_availability": 0.8}
    best = [plan(system, **goal) for goal in goals]
    monkeypatch.setattr(site_laws, "_MOST_ENTRIES", 400)
    for goal, enumerated in zip(goals, best, strict=True):
        found = plan(system, **goal)
        assert found.bound is None
        assert (found.spent, found.backorders) == pytest.approx(
            (enumerated.spent, enumerated.backorders), 0.02
        )


def test_the_narrow_search_of_a_large_catalogue_matches_brute_force(monkeypatch):
    rng, count, target = np.random.default_rng(0), 24, 2.4
    rates, prices = rng.uniform(0.04, 0.2, count), rng.integers([6, 1], [16, 6], (count, 2))
    stocks = np.indices((5, 6, 9, 5)).reshape(4, -1).T.reshape(-1, 2, 2)
    system, least = FAMILY | {"method": "independent"}, np.zeros(1)
    for rate, price in zip(rates, prices, strict=True):
        short, cost = totals(system | {"demand_rate": [[rate], [0]]}, stocks), stocks.sum(2) @ price
        wider = np.full(len(least) + cost.max(), np.inf)
        for money in np.unique(cost):
            window = wider[money : money + len(least)]
            np.minimum(window, least + short["backorders"][cost == money].min(), out=window)
        least = wider
    for module, name in (
        (families, "_NEIGHBOURS_NODES"),
        (families, "_KICKED_NODES"),
        (families, "_BEST_FIRST_POINTS"),
        (rounds, "_FEW_NODES"),
    ):
        monkeypatch.setattr(module, name, 0)
    system |= {
        "cause_fraction": np.kron(np.eye(count), FAMILY["cause_fraction"]),
        "demand_rate": np.outer(rates, [1, 0]).reshape(-1, 1),
        "base_repair_fraction": FAMILY["base_repair_fraction"] * count,
        "depot_repair_time": FAMILY["depot_repair_time"] * count,
    }
    steps = []
    with progress.listening(steps.append):
        found = plan(system, unit_cost=prices.ravel(), target_backorders=target)
    assert found.backorders <= target
    assert found.spent == np.argmax(least <= target)  # Without kicks it spends more.
    assert (sum(steps), max(steps) < count) == (2 * count, True)


@pytest.mark.parametrize(
    ("change", "spent"),
    [
        ({"budget": 0}, 0),
        ({"budget": 99, "demand_rate": [[0], [0]]}, 0),
        ({"budget": 99, "max_depot_stock": 0, "min_base_stock": 1, "max_base_stock": 1}, 13),
        ({"target_backorders": 99}, 0),
    ],
    ids=str,
)
def test_a_family_with_nothing_to_choose(change, spent):
    assert plan(FAMILY | change, unit_cost=[10, 3], method="independent").spent == spent


def test_a_target_that_a_family_cannot_reach_is_refused():
    with pytest.raises(rotables.InputError, match="no plan reaches"):
        plan(
            FAMILY, unit_cost=[10, 3], target_backorders=0.1, max_base_stock=0, method="independent"
        )
