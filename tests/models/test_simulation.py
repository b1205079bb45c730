"""The simulator as a third witness, and its own intervals."""

import pickle

import numpy as np
import pytest
from scipy import stats

import rotables
from helpers import (
    LUMPY,
    QUICK,
    SHANKER,
    SHARED,
    assert_within_error,
    column,
    random_networks,
    without,
)
from rotables.declaring.results import present_fields
from rotables.simulation.times import TimeLaw, ship

COSTS = {"holding_cost": 1, "shortage_cost": 30, "order_cost": 20, "in_repair_cost": 2}


def random_lumpy(seed):
    rng = np.random.default_rng(seed)
    work = random_networks(2, seed, bases=3)
    work["procurement_lead_time"] += work["depot_repair_time"]
    work["ship_time"] += work["base_repair_time"]
    work["order_quantity"] = np.minimum(work["order_quantity"], work["depot_stock"] + 1)
    work["demand_rate"] = work["demand_rate"] / 2 + 0.02
    return work | {
        "order_size": rng.dirichlet([1, 1, 1], (2, 3)),
        "base_stock": work["base_stock"] // 2,
    }


@pytest.mark.parametrize("policy", ["sS", "snQ"])
@pytest.mark.parametrize("inspection", ["batch", "unit"])
def test_random_lumpy_networks(inspection, policy):
    work = random_lumpy(len(inspection) * len(policy))
    assert_within_error("two_echelon", work | COSTS | {"inspection": inspection, "policy": policy})


def test_random_single_unit_networks_do_not_depend_on_the_repair_law():
    work = random_networks(4, 3)
    work |= {"base_stock": work["base_stock"] // 4, "demand_rate": work["demand_rate"] + 0.05}
    assert_within_error("two_echelon", work, base_repair_cv=2, depot_repair_cv=1)


def test_limited_repair_lines():
    scrap = {"condemnation_fraction": 0.2, "procurement_lead_time": 40, "order_quantity": 3}
    assert_within_error("two_echelon", SHANKER | scrap | {"repair_servers": 11})
    assert_within_error("single_location", without(SHARED, "order_size") | {"repair_servers": 2})


@pytest.mark.parametrize("policy", ["sS", "snQ"])
@pytest.mark.parametrize("inspection", ["batch", "unit"])
def test_single_locations(inspection, policy):
    # With a uniform position, repair may take longer than procurement.
    times = {"repair_time": [[10], [45 if policy == "snQ" else 30]], "arrival_cv": [0, 0.5, 1, 2]}
    options = {"inspection": inspection, "policy": policy}
    assert_within_error("single_location", SHARED | COSTS | times | options)


def test_failure_modes():
    streams = {"demand_rate": [0.1, 0.05, 0.08], "condemnation_fraction": [0, 0, 1]}
    streams |= {
        "arrival_cv": [0.4, 1, 2],
        "repair_time": [10, 50, 0],
        "variance_to_mean": [1, 3, 2],
    }
    assert_within_error("failure_modes", without(SHARED, "order_size") | streams | COSTS)


def test_distributions():
    exact = rotables.two_echelon(**LUMPY, distributions=True, backend="numpy")
    simulated = rotables.simulate(**LUMPY, distributions=True, **QUICK)
    for name in (
        "pipeline_pmf",
        "depot_position_pmf",
        "depot_net_stock_pmf",
        "depot_in_repair_pmf",
    ):
        error = np.abs(getattr(simulated, name)[..., :4] - getattr(exact, name)[..., :4])
        assert (error <= 2.3 * getattr(simulated, f"{name}_half_width")[..., :4]).all()
    assert simulated.depot_position_levels[:4].tolist() == [6, 5, 4, 3]


@pytest.mark.slow
def test_intervals_cover_the_exact_value_about_95_times_in_100():
    exact = rotables.single_location(**SHARED, backend="numpy")
    many = SHARED | {"stock": np.full(200, 9), "max_requisitions": 20_000}
    simulated = rotables.simulate("single_location", **many, **QUICK)
    for name in ("backorders", "fill_rate", "on_hand", "order_rate", "pipeline_variance"):
        error = np.abs(getattr(simulated, name) - getattr(exact, name))
        assert 0.90 <= np.mean(error <= getattr(simulated, f"{name}_half_width")) <= 0.99, name


@pytest.mark.slow
@pytest.mark.parametrize("rare", [0.0002, 0.002])
def test_intervals_cover_an_event_that_is_too_rare_to_see(rare):
    system = {"demand_rate": [0.1, rare], "ship_time": 3, "depot_repair_time": 20}
    system |= {"base_stock": [2, 1], "backorder_cost": 1}
    exact = present_fields(rotables.two_echelon(**system, depot_stock=4, backend="numpy"))
    simulated = rotables.simulate(**system, depot_stock=np.full(40, 4), **QUICK)
    for name in ("backorders", "fill_rate", "waiting_time", "no_backorder_probability"):
        width = getattr(simulated, f"{name}_half_width")[:, 1]
        assert np.mean(np.abs(getattr(simulated, name)[:, 1] - exact[name][1]) <= width) >= 0.95
        assert width.min() > 0
    assert simulated.backorders_half_width[:, 1].max() < 2e-4


def test_the_default_stopping_rule_and_the_seed():
    result = rotables.simulate(rotables.two_echelon, **SHANKER, seed=1)
    assert result.converged == 1
    assert (result.backorders_half_width <= np.maximum(0.02 * result.backorders, 0.001)).all()
    again = pickle.loads(pickle.dumps(rotables.simulate(**SHANKER, seed=1)))
    assert again.backorders.tolist() == result.backorders.tolist()
    assert rotables.simulate(**SHANKER, seed=2, **QUICK).backorders[0] != result.backorders[0]


def test_hitting_the_limit_is_reported(cli):
    with pytest.warns(rotables.SimulationWarning, match="max_requisitions"):
        assert rotables.simulate(**SHANKER, max_requisitions=5000).converged == 0
    assert "reached max_requisitions" in cli("simulate", "max_requisitions=5000").err


def test_no_demand():
    result = rotables.simulate(**SHANKER | {"demand_rate": [0] * 5})
    assert (result.backorders.tolist(), result.fill_rate.tolist()) == ([0] * 5, [1] * 5)
    assert not result.backorders_half_width.any()


@pytest.mark.parametrize("cv", [0.1, 0.7, 1, 3])
def test_shipments_have_the_gamma_law_and_do_not_overtake(cv):
    departures = np.sort(np.random.default_rng(1).uniform(0, 2e5, 400_000))
    arrivals = ship(np.random.default_rng(0), TimeLaw(2, cv), departures)
    assert np.diff(arrivals).min() > -1e-9
    levels = np.array([0.4, 0.6, 0.8, 0.95])
    times = stats.gamma.ppf(levels, cv**-2, scale=2 * cv**2)
    np.testing.assert_allclose(
        ((arrivals - departures)[:, None] <= times).mean(0), levels, atol=0.02
    )


def test_the_command_reads_an_evaluated_table(cli, parts):
    cli("evaluate", "input=parts.csv", "output=exact.csv")
    cli("simulate", "input=exact.csv", "seed=1", "model.base_repair_cv=1", "output=check.csv")
    exact, simulated = (
        np.array(column(f"{name}.csv", "backorders")) for name in ("exact", "check")
    )
    assert (
        np.abs(simulated - exact) <= 2.3 * np.array(column("check.csv", "backorders_half_width"))
    ).all()
    cli(
        "simulate", "-m", "model=single_location", "seed=1,2", "model.stock=6,7", "output=sweep.csv"
    )
    assert column("sweep.csv", "seed") == [1, 1, 2, 2]
    assert len(set(column("sweep.csv", "backorders"))) == 4
