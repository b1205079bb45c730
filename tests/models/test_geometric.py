"""Geometric order sizes through binomial stocks."""

import mpmath
import numpy as np
import pytest

import rotables
from helpers import assert_same_results, assert_within_error, without

NETWORK = {
    "demand_rate": [0.07, 0.15, 0.04],
    "base_repair_fraction": [0.2, 0.5, 0],
    "base_repair_time": 4,
    "ship_time": 6,
    "depot_repair_time": 30,
    "depot_stock": 9,
    "base_stock": [2, 5, 0],
    "variance_to_mean": 3,
}
BUYING = {"condemnation_fraction": 1, "procurement_lead_time": 40, "order_quantity": 4}
MIXED = {"condemnation_fraction": 0.2, "procurement_lead_time": 90}
HUGE = {"variance_to_mean": 99_999, "depot_stock": 240_000, "base_stock": [9e4, 15e4, 7e4]}


@pytest.mark.parametrize(
    "change", [{}, BUYING, BUYING | {"policy": "snQ"}, MIXED | {"method": "metric"}], ids=str
)
def test_binomial_stocks_equal_the_integral_over_ages(change):
    listed = without(NETWORK, "variance_to_mean")
    listed["order_size"] = rotables.order_size_law(variance_to_mean=3)
    assert_same_results(
        rotables.two_echelon(**NETWORK | change, backend="numpy"),
        rotables.two_echelon(**listed | change, backend="numpy"),
        atol=1e-10,
    )


@pytest.mark.parametrize(("ratio", "stock"), [(3, 60), (999, 15_000), (1e6, 15_000_000)])
def test_tails_keep_their_digits(ratio, stock, backend):
    """With no depot stock and no ship time, the one base faces the whole Poisson pipeline."""
    with mpmath.workdps(40):
        ending = 2 / (mpmath.mpf(ratio) + 1)
        pipeline = [mpmath.exp(-3) * 3**k / mpmath.factorial(k) for k in range(90)]
        exact = sum(
            mpmath.binomial(stock, filled)
            * (ending**filled * (1 - ending) ** (stock - filled))
            * sum(max(k - filled, 0) * chance for k, chance in enumerate(pipeline))
            for filled in range(60)
        )
    system = {"demand_rate": 3, "variance_to_mean": ratio, "backend": backend}
    network = rotables.two_echelon(**system, depot_repair_time=1, depot_stock=0, base_stock=stock)
    location = rotables.single_location(**system, repair_time=1, stock=stock)
    assert exact < 1e-5
    for result in (network, location):
        np.testing.assert_allclose(result.backorders, float(exact / ending), 1e-9)


@pytest.mark.parametrize(
    ("measure", "change"),
    [
        ("backorders", {}),
        ("fill_rate", {"variance_to_mean": 41}),
        ("on_hand", BUYING | {"order_quantity": 1}),
        ("no_backorder_probability", MIXED | {"method": "pooled_turnaround"}),
        ("backorders", {"method": "metric"}),
    ],
    ids=str,
)
def test_a_stock_table_equals_its_points(measure, change):
    system = without(NETWORK, "depot_stock", "base_stock") | change
    table = rotables.stock_table(**system, max_depot_stock=40, max_base_stock=25, measure=measure)
    depot, base = np.array([0, 0, 7, 40, 40]), np.array([0, 25, 3, 0, 25])
    points = rotables.two_echelon(
        **system, depot_stock=depot, base_stock=base[:, None], backend="numpy"
    )
    np.testing.assert_allclose(table[:, depot, base].T, getattr(points, measure), 1e-9, 1e-15)


def test_pooling_says_where_it_is_exact():
    system = NETWORK | {"condemnation_fraction": [0, 0.2, 0.2, 1], "backend": "numpy"}
    system["procurement_lead_time"] = [90, 90, 30, 90]
    exact = rotables.two_echelon(**system)
    pooled = rotables.two_echelon(**system, method="pooled_turnaround")
    assert pooled.is_exact.tolist() == [[flag] * 3 for flag in (1, 0, 1, 1)]
    error = np.abs(pooled.backorders / exact.backorders - 1).max(1)
    assert (error[[0, 2, 3]] < 1e-12).all()
    assert 1e-6 < error[1] < 0.02


def test_a_refusal_and_a_long_run_name_the_approximation(monkeypatch):
    with pytest.raises(rotables.InputError, match='method="pooled_turnaround"'):
        rotables.two_echelon(**NETWORK | MIXED | HUGE, method="exact")
    monkeypatch.setattr("rotables.models.two_echelon.assumptions._LONG_SECONDS", 0)
    with pytest.warns(rotables.InputWarning, match='method="pooled_turnaround"'):
        rotables.two_echelon(**NETWORK | MIXED, backend="numpy")


@pytest.mark.slow
def test_sensitivities_equal_differences():
    system = NETWORK | HUGE
    slopes = rotables.sensitivities("two_echelon", **system)
    times = system | {"depot_repair_time": [30 - 1e-4, 30 + 1e-4], "backend": "numpy"}
    (change,) = np.diff(rotables.two_echelon(**times).backorders.sum(1))
    assert slopes["depot_repair_time"] == pytest.approx(change / 2e-4, 1e-7)


@pytest.mark.parametrize("change", [{}, BUYING | {"order_quantity": 70_000}], ids=str)
def test_the_simulator_takes_huge_ratios(change):
    assert_within_error("two_echelon", NETWORK | HUGE | change)


def test_the_simulator_takes_a_huge_ratio_at_one_location():
    system = {"demand_rate": 2, "variance_to_mean": 1e6, "repair_time": 1, "stock": 1_500_000}
    assert_within_error("single_location", system)
