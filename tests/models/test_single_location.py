"""One location, with one shared stream or with several."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rotables
from helpers import SHARED, assert_same_results, without

TOLERANCE = {"rtol": 1e-8, "atol": 1e-10}


def assert_backends_agree(function, system):
    result = function(**system)
    assert_same_results(result, function(**system, backend="numpy"), **TOLERANCE)
    return result


@given(
    st.fixed_dictionaries(
        {
            "demand_rate": st.just(0) | st.floats(0.001, 0.3),
            "variance_to_mean": st.just(1) | st.floats(1, 2),
            "condemnation_fraction": st.sampled_from([0, 1]) | st.floats(0.001, 1),
            "repair_time": st.floats(0, 40),
            "procurement_lead_time": st.floats(0, 40),
            "stock": st.integers(0, 30),
            "order_quantity": st.integers(1, 20),
            "holding_cost": st.just(1),
            "distributions": st.just(True),
        }
    )
)
def test_poisson_arrivals(system):
    result = rotables.single_location(**system)
    expected = rotables.single_location(**system | {"distributions": False}, backend="numpy")
    for name in ("backorders", "fill_rate", "on_hand", "pipeline_variance", "order_rate", "cost"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), **TOLERANCE)
    for name in ("pipeline", "position", "net_stock", "in_repair"):
        assert getattr(result, f"{name}_pmf").sum() == pytest.approx(1, abs=1e-10)
    net_stock = result.net_stock_levels @ result.net_stock_pmf
    assert net_stock == pytest.approx(result.on_hand - result.backorders, abs=1e-9)


@pytest.mark.slow
def test_renewal_arrivals_at_any_cv():
    cv = [0, 0, 0.05, 0.4, 0.4, 0.4, 1, 1.3, 3]
    times = {"repair_time": [10, 42, 11, 0, 30, 42, 42, 29.999, 10], "policy": "snQ"}
    assert_backends_agree(rotables.single_location, SHARED | times | {"arrival_cv": cv})


@pytest.mark.slow
def test_renewal_arrivals_near_poisson_are_poisson():
    near = rotables.single_location(**SHARED, arrival_cv=1 + 1e-12, distributions=True)
    assert_same_results(
        near, rotables.single_location(**SHARED, distributions=True, backend="numpy"), **TOLERANCE
    )


def test_evenly_spaced_demand_is_met_exactly(backend):
    result = rotables.single_location(
        demand_rate=0.1, arrival_cv=0, repair_time=30, stock=[2, 3], backend=backend
    )
    np.testing.assert_allclose(result.fill_rate, [0, 1], atol=1e-12)
    np.testing.assert_allclose(result.backorders, [1, 0], atol=1e-12)


def test_separate_renewal_streams():
    streams = {"demand_rate": [0.12, 0.08], "condemnation_fraction": [0, 1], "repair_time": 45}
    streams |= {"arrival_cv": [0.5, 2], "order_size": [[0.2, 0.8], [0.5, 0.3, 0.2]]}
    assert_backends_agree(rotables.failure_modes, SHARED | streams)


def test_poisson_modes_merge_into_one_stream(backend):
    modes = {"demand_rate": [0.06, 0.06, 0.08], "condemnation_fraction": [0, 0, 1]}
    modes["order_size"] = [[1], [0, 0.6, 0.4], [0.5, 0.3, 0.2]]
    expected = rotables.single_location(**SHARED, backend="numpy")
    assert_same_results(
        rotables.failure_modes(**SHARED | modes, backend=backend), expected, **TOLERANCE
    )


def test_one_repair_line_is_the_m_m_1_queue(backend):
    load, stock = np.array([0, 0.5, 0.99]), 4
    result = rotables.single_location(
        demand_rate=load, repair_time=1, repair_servers=1, stock=stock, backend=backend
    )
    np.testing.assert_allclose(result.backorders, load ** (stock + 1) / (1 - load), 1e-10, 1e-30)
    np.testing.assert_allclose(result.in_repair, load / (1 - load), 1e-10, 1e-30)


def test_a_large_lumpy_pipeline():
    system = SHARED | {"demand_rate": 300, "stock": 9400, "order_quantity": 500}
    assert_backends_agree(rotables.single_location, system)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"repair_time": 31, "inspection": "unit"}, "repair_time.* is 31; .* at most"),
        ({"repair_time": 31, "arrival_cv": 2}, "repair_time.* is 31; .* at most"),
        ({"policy": "snQ", "order_size": [0, 1]}, "order_quantity is 4; .* no factor"),
        ({"repair_servers": 5}, "repair_servers is 5; .* single units"),
        ({"repair_servers": 5, "order_size": None, "arrival_cv": 2}, "Poisson"),
        ({"arrival_cv": 1e-4}, "too close to 0"),
    ],
)
def test_broken_assumptions_point_to_a_simulator_that_takes_them(change, message):
    with pytest.raises(rotables.InputError, match=f"{message}.* simulator"):
        rotables.single_location(**SHARED | change)
    assert (
        rotables.simulate("single_location", **SHARED | change, relative_half_width=0.5).backorders
        > 0
    )


def test_the_command_takes_lists(cli):
    keys = [f"model.{name}={value}".replace(" ", "") for name, value in SHARED.items()]
    text = cli(
        "evaluate", "model=single_location", *keys, "model.inspection=unit", "backend=numpy"
    ).out
    assert "0.817565" in text
    assert (
        "repair_time"
        in cli(
            "evaluate", "model=single_location", *without(dict.fromkeys(keys), keys[3]), fails=True
        ).err
    )
