"""Plans for a fill rate in multi_echelon, where backorders are no guide, against brute force."""

import numpy as np
import pytest

import rotables

TREE = {"demand_rate": [[0.1, 0.05]], "parent": [-1, 0]}
FAMILY = {"demand_rate": [[0.1], [0]], "cause_fraction": [[0, 0.5], [0, 0]]}
SLOW = pytest.mark.slow


def least_cost(system, prices, target, most):
    """By brute force, with up to the ``most`` at each [part, site]."""
    most = np.array(most)
    stocks = np.indices(most.ravel() + 1).reshape(most.size, -1).T.reshape(-1, *most.shape)
    found = rotables.multi_echelon(**system, depot_stock=stocks[..., 0], base_stock=stocks[..., 1:])
    demand = np.array(system["demand_rate"])
    fill_rate = (found.fill_rate * demand).sum((1, 2)) / demand.sum()
    return (stocks.sum(2) @ prices)[fill_rate >= target].min()


def assert_cheapest(system, prices, target, most):
    plan = rotables.optimize(
        model="multi_echelon", **system, unit_cost=prices, target_fill_rate=target
    )
    assert plan.fill_rate >= target
    assert plan.spent == least_cost(system, prices, target, most)


@pytest.mark.parametrize("repair_time", [0, 2])
@pytest.mark.parametrize(
    ("method", "ratio"),
    [
        ("exact", 1),
        ("exact", 3),
        ("metric", 1),
        pytest.param("independent", 1, marks=SLOW),
        pytest.param("independent", 3, marks=SLOW),
        pytest.param("metric", 3, marks=SLOW),
        pytest.param("vari_metric", 1, marks=SLOW),
    ],
)
@pytest.mark.parametrize(
    ("system", "prices", "most"),
    [(TREE, [5], [[2, 6, 6]]), (FAMILY, [5, 1], [[2, 6], [4, 0]])],
    ids=["tree", "family"],
)
def test_with_no_ship_time(system, prices, most, method, ratio, repair_time):
    system = system | {"depot_repair_time": repair_time, "variance_to_mean": ratio}
    assert_cheapest(system | {"method": method}, prices, 0.9, most)


def test_the_climb_crosses_the_levels_at_which_nothing_is_filled():
    system = FAMILY | {"demand_rate": [[4], [0]], "ship_time": 7, "depot_repair_time": 0.2}
    assert_cheapest(system | {"method": "independent"}, [5, 1], 0.9, [[2, 40], [3, 0]])


def test_a_base_that_may_hold_nothing_does_not_stop_the_others():
    system = FAMILY | {"demand_rate": [[0.1, 0.01], [0, 0]], "depot_repair_time": 2}
    plan = rotables.optimize(
        model="multi_echelon",
        **system,
        max_base_stock=[[9, 0], [9, 0]],
        unit_cost=[5, 1],
        target_fill_rate=0.85,
    )
    assert plan.spent == least_cost(system, [5, 1], 0.85, [[2, 3, 0], [3, 0, 0]])


def test_geometric_sizes_reach_a_fill_rate_near_1_where_nothing_is_due():
    system = {"demand_rate": [[0.1]], "depot_repair_time": 0, "variance_to_mean": 19}
    assert_cheapest(system, [1], 1 - 1e-7, [[0, 170]])
