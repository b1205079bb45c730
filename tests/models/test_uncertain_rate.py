"""A gamma factor on the demand rate, and sales that are lost."""

import numpy as np
import pytest
from scipy import stats

import rotables
from helpers import LUMPY, SHANKER, assert_same_results, assert_within_error, without
from rotables.kernels.laws import rate_factors
from rotables.reference import rate_factors as reference


@pytest.mark.parametrize("rule", [rate_factors, reference], ids=["jax", "numpy"])
@pytest.mark.parametrize("cv", [1e-4, 0.05, 0.3, 1, 2.5, 5])
def test_the_nodes_turn_a_poisson_law_into_a_negative_binomial(rule, cv):
    means = np.append(
        np.geomspace(1e-3, 300, 25), np.array([2.5, 4.5, 5.9, 6.1]) / max(cv, 0.1) ** 2
    )
    system, factor, weight = rule.rate_factors(np.full(len(means), cv, float), means)
    for number, mean in enumerate(means):
        law, own = stats.nbinom(cv**-2, 1 / (1 + mean * cv**2)), system == number
        counts = np.append(law.ppf([0.01, 0.3, 0.6, 0.9, 0.99, 0.9999]), [0, 1, 3])
        mixed = stats.poisson.cdf(counts[:, None], mean * factor[own]) @ weight[own]
        np.testing.assert_allclose(mixed, law.cdf(counts), 0, 1e-7, err_msg=str(mean))
        assert factor[own] @ weight[own] == pytest.approx(1, 1e-7)


@pytest.mark.parametrize("cv", [0.05, 0.3, 0.6, 0.85, 1.25, 1.5, 5])
def test_each_rule_holds_at_the_top_of_its_range(cv):
    means = np.outer(rate_factors._DISPERSIONS, [0.9999, 1.0001]).ravel() / cv**2
    system, factor, weight = rate_factors.rate_factors(np.full(len(means), float(cv)), means)
    for number, mean in enumerate(means):
        own = system == number
        # Weighing by demand, as a fill rate does, adds 1 to the gamma law's shape.
        for power in (0, 1):
            law = stats.nbinom(cv**-2 + power, 1 / (1 + mean * cv**2))
            counts = np.arange(law.isf(1e-9))
            mixed = stats.poisson.cdf(counts[:, None], mean * factor[own])
            mixed = mixed @ (weight * factor**power)[own]
            np.testing.assert_allclose(mixed, law.cdf(counts), 0, 5e-8, err_msg=str(mean))


def test_a_fill_rate_keeps_the_promised_accuracy():
    found = rotables.two_echelon(
        demand_rate=[2.9], depot_repair_time=1, depot_stock=0, base_stock=7, demand_rate_cv=1.5
    )
    expected = stats.nbinom.cdf(6, 1.5**-2 + 1, 1 / (1 + 2.9 * 1.5**2))
    assert found.fill_rate[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("measure", "change"),
    [("fill_rate", {"variance_to_mean": 5}), ("backorders", {}), ("pipeline_variance", {})],
    ids=str,
)
def test_a_stock_table_equals_its_points(measure, change):
    system = without(SHANKER, "depot_stock", "base_stock") | change | {"demand_rate_cv": 0.6}
    table = rotables.stock_table(**system, max_depot_stock=60, max_base_stock=9, measure=measure)
    depot, base = np.array([0, 20, 60]), np.array([9, 2, 5])
    points = rotables.two_echelon(**system, depot_stock=depot, base_stock=base[:, None])
    np.testing.assert_allclose(table[:, depot, base].T, getattr(points, measure), 1e-7, 1e-7)


def test_listed_sizes_at_one_location():
    system = {"demand_rate": 2, "order_size": [0.5, 0.5], "repair_time": 1, "stock": 5}
    system["demand_rate_cv"] = 0.7
    expected = rotables.single_location(**system, backend="numpy")
    assert_same_results(rotables.single_location(**system), expected, 1e-7, 1e-7)


@pytest.mark.slow
def test_sensitivities_equal_differences():
    system = SHANKER | {"demand_rate_cv": 0.5}
    slopes = rotables.sensitivities("two_echelon", **system)
    rates = np.add(SHANKER["demand_rate"], np.outer([-1e-5, 1e-5], [1, 0, 0, 0, 0]))
    (change,) = np.diff(rotables.two_echelon(**system | {"demand_rate": rates}).backorders.sum(1))
    assert slopes["demand_rate"][0] == pytest.approx(change / 2e-5, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "system"),
    [
        ("two_echelon", without(LUMPY, "order_size") | {"demand_rate_cv": 0.8}),
        ("single_location", {"demand_rate": 2, "variance_to_mean": 9, "demand_rate_cv": 1.2}),
        ("single_location", {"demand_rate": 9, "lost_sales": True}),
    ],
    ids=["network", "location", "lost sales"],
)
def test_the_simulator_agrees(model, system):
    if model == "single_location":
        system |= {"repair_time": 1, "stock": 12, "condemnation_fraction": 0.3}
        system["procurement_lead_time"] = 3
    assert_within_error(model, system, max_requisitions=2e6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand_rate_cv": 0.3, "repair_servers": 9}, "cannot go with repair_servers"),
        ({"demand_rate_cv": 0.3, "arrival_cv": 2}, "needs Poisson arrivals"),
        ({"lost_sales": True, "variance_to_mean": 2}, "lost_sales is for Poisson single units"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(rotables.InputError, match=message):
        rotables.single_location(demand_rate=1, repair_time=1, stock=1, **change)


def test_a_list_that_seems_to_start_at_no_units_draws_a_warning():
    with pytest.warns(rotables.InputWarning, match="starts at P.1 unit"):
        rotables.single_location(
            demand_rate=1, repair_time=1, stock=1, order_size=[0, 0.5, 0.5], backend="numpy"
        )
