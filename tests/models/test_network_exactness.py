"""A row of multi_echelon is marked exact only where it is."""

import numpy as np
import pytest

import rotables
from helpers import QUICK

METHODS = ["exact", "independent", "metric"]
SCRAPPING = {"procurement_lead_time": 60, "variance_to_mean": 4, "depot_stock": 0}
OVERTAKING = SCRAPPING | {"depot_repair_time": 1, "condemnation_fraction": 0.2}


def evaluate(**system):
    return rotables.multi_echelon(**system, backend="numpy")


@pytest.mark.parametrize("method", ["exact", "independent"])
def test_overtaking_lumps_are_not_split_exactly_further_down(method):
    system = OVERTAKING | {"method": method}
    found = evaluate(**system, demand_rate=[0, 0.1, 0.1], parent=[-1, 0, 0], base_stock=[0, 8, 8])
    assert found.is_exact.tolist() == [1, 0, 0]


def test_nor_are_those_of_a_component():
    found = evaluate(
        **SCRAPPING,
        demand_rate=[[0.1, 0.1], [0, 0]],
        cause_fraction=[[0, 1], [0, 0]],
        base_stock=[[8, 8], [0, 0]],
        depot_repair_time=[0, 1],
        condemnation_fraction=[0, 0.2],
    )
    assert found.is_exact.tolist() == [[0, 0], [1, 1]]


def test_a_chain_that_never_splits_them_is_exact():
    found = evaluate(**OVERTAKING, demand_rate=[0, 0.2], parent=[-1, 0], base_stock=[3, 5])
    expected = rotables.two_echelon(**OVERTAKING, demand_rate=[0.2], base_stock=8, backend="numpy")
    assert found.is_exact.tolist() == [1, 1]
    assert found.backorders[1] == pytest.approx(expected.backorders[0], 1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_site_with_mixed_sizes_is_not_exact(method):
    found = evaluate(
        demand_rate=[0, 0.1, 0.1],
        parent=[-1, 0, 0],
        base_repair_fraction=[1, 0, 0],
        base_repair_time=10,
        variance_to_mean=[1, 1, 9],
        base_stock=[8, 1, 1],
        depot_stock=0,
        depot_repair_time=5,
        method=method,
    )
    assert not found.is_exact.any()


def test_mixed_sizes_stay_mixed_above_the_site_where_they_meet():
    found = evaluate(
        demand_rate=[0, 0.1, 0.1, 0.1],
        parent=[-1, 0, 0, -1],
        variance_to_mean=[1, 1, 9, 5],  # The last base has the mean size of the hub.
        base_stock=2,
        depot_stock=4,
        depot_repair_time=5,
    )
    assert not found.is_exact.any()


@pytest.mark.parametrize("method", METHODS)
def test_a_row_is_no_more_exact_than_the_depot_that_it_reports(method):
    found = evaluate(
        demand_rate=[0.1, 0.1, 0.1],
        base_repair_fraction=[0, 0, 1],
        base_repair_time=3,
        variance_to_mean=[[1, 9, 3], [9, 9, 3]],
        base_stock=2,
        depot_stock=4,
        depot_repair_time=5,
        method=method,
    )
    assert found.is_exact[:, 2].tolist() == [0, 1]


def random_network(seed):
    """One or two parts on a tree of four bases, with every feature and many zeros."""
    rng = np.random.default_rng(seed)
    parts = rng.integers(1, 3)
    shape = parts, 4
    demand = rng.choice([0, 0.1, 0.2], shape) * [[1], [rng.random() < 0.3]][:parts]
    demand[0, -1] = 0.15
    ratios = [1, 4, 4, rng.choice([1, 5, 9], shape)]
    return {
        "cause_fraction": np.triu(np.full((parts, parts), rng.choice([0.6, 1])), 1),
        "parent": [rng.integers(-1, site) for site in range(4)],
        "demand_rate": demand,
        "variance_to_mean": ratios[rng.integers(4)],
        "base_repair_fraction": rng.choice([0, 0, 0.5, 1], shape),
        "base_repair_time": rng.choice([0, 2, 25], shape),
        "ship_time": rng.choice([0, 2], 4),
        "depot_repair_time": rng.choice([0, 1, 30], parts),
        "condemnation_fraction": rng.choice([0, 0.3, 1], parts),
        "procurement_lead_time": 30,
        "order_quantity": rng.choice([1, 1, 3], parts),
        "policy": str(rng.choice(["sS", "snQ"])),
        "depot_stock": rng.choice([2, 6], parts),
        "base_stock": rng.choice([0, 1, 5], shape),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_exact_rows_of_random_networks_agree_with_the_simulator(seed):
    system = random_network(seed)
    simulated = rotables.simulate("multi_echelon", **system, **QUICK)
    for method in METHODS:
        found = evaluate(**system, method=method)
        for name in ("backorders", "on_hand", "pipeline_variance", "depot_backorders"):
            error = np.abs(getattr(simulated, name) - getattr(found, name))
            is_close = error <= 2.3 * getattr(simulated, f"{name}_half_width") + 1e-9
            assert (is_close.reshape(len(error), -1) >= found.is_exact).all(), (method, name)
