"""The two-echelon model's results: between backends, at the edges, and against identities."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rotables
from helpers import (
    EDGES,
    METHODS,
    SCRAPPING,
    SHANKER,
    assert_same_results,
    random_networks,
    without,
)
from rotables.kernels.echelons.stock_table import MEASURES


def some(low, high):
    return st.sampled_from([low, high]) | st.floats(low, high)


def per_base(values):
    return st.lists(values, min_size=5, max_size=5)


systems = st.fixed_dictionaries(
    {
        "demand_rate": per_base(st.just(0) | st.floats(1e-6, 0.15)),
        "base_repair_fraction": per_base(some(0, 1)),
        "base_repair_time": per_base(some(0, 20)),
        "ship_time": per_base(some(0, 20)),
        "depot_repair_time": some(0, 50),
        "condemnation_fraction": st.sampled_from([0, 1]) | st.floats(1e-6, 1),
        "procurement_lead_time": some(0, 50),
        "order_quantity": st.integers(1, 15),
        "depot_stock": st.integers(0, 40),
        "base_stock": per_base(st.integers(0, 12)),
    }
)


@pytest.mark.parametrize("method", METHODS)
def test_backends_agree_on_everything(method):
    work = random_networks(40) | {"method": method, "distributions": True, "order_cost": 3}
    assert_same_results(rotables.two_echelon(**work), rotables.two_echelon(**work, backend="numpy"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("edge", EDGES, ids=str)
def test_edges(edge, method):
    system = SHANKER | edge | {"method": method}
    expected = rotables.two_echelon(**system, backend="numpy")
    assert_same_results(rotables.two_echelon(**system), expected)


@given(systems)
def test_identities(system):
    result = rotables.two_echelon(**system)
    assert_same_results(result, rotables.two_echelon(**system, backend="numpy"), atol=1e-10)
    net_stock = np.array(system["base_stock"]) - result.pipeline_mean
    np.testing.assert_allclose(result.on_hand - result.backorders, net_stock, atol=1e-12)
    assert (result.fill_rate >= 0).all()
    assert (result.fill_rate <= result.no_backorder_probability + 1e-15).all()
    assert (result.no_backorder_probability <= 1).all()
    for stock in ("depot_stock", "base_stock"):
        more = rotables.two_echelon(**system | {stock: np.array(system[stock]) + 1})
        assert (more.backorders <= result.backorders + 1e-13).all()


def test_no_demand_means_no_shortage(backend):
    result = rotables.two_echelon(**SHANKER | EDGES[1], backend=backend)
    for name in ("backorders", "waiting_time", "depot_backorders", "order_rate", "depot_on_hand"):
        assert not getattr(result, name).any()
    assert result.on_hand.tolist() == SHANKER["base_stock"]
    assert result.fill_rate.tolist() == [1] * 5


@pytest.mark.parametrize("method", METHODS)
def test_without_depot_stock_pipelines_are_poisson(method, backend):
    result = rotables.two_echelon(**SHANKER | {"depot_stock": 0}, method=method, backend=backend)
    mean = np.array(SHANKER["demand_rate"]) * (3 + 6 + 28)
    expected = stats.poisson.cdf(SHANKER["base_stock"], mean)
    np.testing.assert_allclose(result.no_backorder_probability, expected, 1e-12)


def test_order_quantity_is_idle_without_scrap(backend):
    expected = rotables.two_echelon(**SHANKER, backend=backend)
    assert_same_results(
        rotables.two_echelon(**SHANKER, order_quantity=7, backend=backend), expected
    )


def test_distributions_carry_the_measures(backend):
    work = random_networks(40)
    result = rotables.two_echelon(**work, distributions=True, backend=backend)
    for name in ("pipeline", "depot_position", "depot_net_stock", "depot_in_repair"):
        np.testing.assert_allclose(getattr(result, f"{name}_pmf").sum(-1), 1, 1e-13)
    pmf, repair = result.pipeline_pmf, result.depot_in_repair_pmf
    np.testing.assert_allclose(pmf @ np.arange(pmf.shape[-1]), result.pipeline_mean, 1e-11)
    np.testing.assert_allclose(repair @ np.arange(repair.shape[-1]), result.depot_in_repair, 1e-11)
    on_hand = np.maximum(result.depot_net_stock_levels, 0) * result.depot_net_stock_pmf
    np.testing.assert_allclose(on_hand.sum(-1), result.depot_on_hand, 1e-11)
    lots = np.where(work["condemnation_fraction"] > 0, work["order_quantity"], 1)
    position = (result.depot_position_levels * result.depot_position_pmf).sum(-1)
    np.testing.assert_allclose(position, work["depot_stock"] - (lots - 1) / 2, atol=1e-12)


def test_each_cost_is_charged_on_its_own_amount():
    system = SHANKER | SCRAPPING | {"order_quantity": 4}
    result, demand = rotables.two_echelon(**system), np.array(SHANKER["demand_rate"])
    amounts = {
        "holding_cost": result.on_hand.sum() + result.depot_on_hand,
        "backorder_cost": result.backorders.sum(),
        "shortage_cost": demand @ (1 - result.fill_rate),
        "order_cost": demand.sum() * 0.5 * 0.4 / 4,
        "in_repair_cost": demand.sum() * (0.5 * 6 + 0.5 * 0.6 * 56),
    }
    assert result.cost is None
    for name, amount in amounts.items():
        cost = rotables.two_echelon(**system, **{name: [2, 3]}).cost
        np.testing.assert_allclose(cost, [2 * amount, 3 * amount])


@pytest.mark.parametrize(
    ("method", "measure"),
    [*(("exact", m) for m in MEASURES), ("metric", "fill_rate"), ("vari_metric", "backorders")],
)
def test_stock_table_holds_the_point_results(method, measure):
    work = without(random_networks(3), "depot_stock", "base_stock") | {"method": method}
    sizes = {"max_depot_stock": 3, "max_base_stock": 4, "measure": measure}
    table = rotables.stock_table(**work, **sizes)
    depot, base = np.arange(4)[:, None, None], np.arange(5)[:, None, None]
    points = getattr(rotables.two_echelon(**work, depot_stock=depot, base_stock=base), measure)
    np.testing.assert_allclose(table, points.transpose(2, 3, 0, 1), 1e-11, 1e-16)
    np.testing.assert_allclose(table, rotables.stock_table(**work, **sizes, backend="numpy"), 1e-10)


def test_stock_table_of_a_large_pipeline():
    system = {"demand_rate": [15, 5], "ship_time": 1, "depot_repair_time": 100}
    table = rotables.stock_table(**system, max_depot_stock=2200, max_base_stock=150)
    points = rotables.two_echelon(
        **system, depot_stock=[0, 1900, 2200], base_stock=60, backend="numpy"
    )
    np.testing.assert_allclose(table[:, [0, 1900, 2200], 60].T, points.backorders, 1e-9, 1e-16)


def test_results_are_immutable_and_readable():
    result = rotables.two_echelon(**SHANKER | {"depot_stock": [10, 11]})
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.backorders = None
    with pytest.raises(ValueError, match="read-only"):
        result.backorders[0] = 0
    assert "depot_in_repair=[10.91188, 10.91188]" in repr(result)
    table = result.to_table()
    assert table["system"].to_pylist() == [0] * 5 + [1] * 5
    assert table["base"].to_pylist() == [0, 1, 2, 3, 4] * 2
    assert table["backorders"].to_pylist() == result.backorders.ravel().tolist()
    assert table["depot_on_hand"].to_pylist() == np.repeat(result.depot_on_hand, 5).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("bases", [1, 200])
def test_any_number_of_bases_streams(bases):
    work = random_networks(3, bases=bases) | {"order_quantity": 1}
    expected = rotables.two_echelon(**work, backend="numpy")
    assert_same_results(rotables.two_echelon(**work), expected)
    system = without(work, "depot_stock", "base_stock") | {"max_depot_stock": 0}
    tables = [rotables.stock_table(**system, max_base_stock=9, backend=b) for b in ("jax", "numpy")]
    np.testing.assert_allclose(*tables, 1e-9, 1e-16)
