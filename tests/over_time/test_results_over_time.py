"""Results at given times: by the signed sum, by NumPy's conditioning, and by simulation."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rotables
from helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::rotables.ApproximationWarning")
CASES = json.loads((ROOT / "tests/cases/over_time.json").read_text("utf-8"))
KNOWN = {case["name"]: case for case in CASES if "expected" in case}
RESULTS = (
    *("backorders", "fill_rate", "on_hand", "in_stock_probability", "no_backorder_probability"),
    *("pipeline_mean", "pipeline_variance", "depot_backorders", "depot_fill_rate", "depot_on_hand"),
)


def keys_of(case):
    return {key: case[key] for key in ("model", "programme", "start", "times") if key in case}


def assert_within_half_widths(table, simulated, only=True):
    for name in set(RESULTS) & set(table.column_names):
        error = np.abs(table[name].to_numpy() - simulated[name].to_numpy())
        allowed = 2.3 * simulated[f"{name}_half_width"].to_numpy() + 1e-9
        assert (error <= allowed)[only].all(), name


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name, backend):
    case = KNOWN[name]
    table = rotables.evaluate(case["catalogue"], **keys_of(case), backend=backend).table
    assert table["time"].to_pylist() == list(
        np.repeat(case["times"], len(case["catalogue"]["part"]))
    )
    for result, expected in case["expected"].items():
        rounding = 5e-7 if "demand_rate_cv" in case["catalogue"] else 1e-8  # As they are listed.
        np.testing.assert_allclose(table[result], np.ravel(expected), 0, rounding, err_msg=result)
    assert not {"waiting_time", "order_rate", "depot_in_repair"} & set(table.column_names)


@pytest.mark.parametrize("name", KNOWN)
def test_the_simulator_agrees_with_the_exact_rows(name):
    case = KNOWN[name]
    table = rotables.evaluate(case["catalogue"], **keys_of(case), backend="numpy").table
    controls = {"relative_half_width": 0.1, "absolute_half_width": 0.02}
    simulated = rotables.simulate(case["catalogue"], **keys_of(case), **controls).table
    assert "is_exact" not in simulated.column_names
    assert simulated["converged"].to_numpy().all()
    assert_within_half_widths(table, simulated, only=table["is_exact"].to_numpy() == 1)


def random_case(seed):
    rng = np.random.default_rng(seed)
    has_lots = seed % 3 == 0
    catalogue = {
        "part": ["A"] * 3,
        "base": ["N", "S", "HQ"],
        "demand_rate": rng.uniform(0, 0.08, 3) * [1, seed % 4 > 0, 1],
        "base_repair_fraction": [rng.choice([0, 0.4, 1]), rng.random(), 0],
        "base_repair_time": rng.uniform(0, 20, 3),
        "ship_time": [*rng.uniform(0, 15, 2), 0],
        "base_stock": [*rng.integers(0, 4, 2), 0],
        "users_at_depot": [0, 0, seed % 2],
    }
    programme = {
        "time": np.sort(rng.uniform(-10, 50, 4)),
        "base": rng.choice(["N", "S", "HQ", ""], 4),
        "factor": rng.choice([0, 0.5, 2, 4], 4),
    }
    return catalogue, {
        "programme": programme,
        "times": np.sort(rng.uniform(0, 70, 2)),
        "start": "steady" if has_lots else str(rng.choice(["steady", "full"])),
        "depot_stock": int(rng.integers(2, 6)),
        "depot_repair_time": rng.uniform(0, 30),
        "procurement_lead_time": rng.uniform(0, 40),
        "condemnation_fraction": float(rng.choice([0, 0.3, 1])),
        "order_quantity": 3 if has_lots else 1,
        "variance_to_mean": float(rng.choice([1, 2.5])),
        "demand_rate_cv": float(rng.choice([0, 0.3])),
    }


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_the_signed_sum_equals_conditioning(seed):
    catalogue, keys = random_case(seed)
    summed = rotables.evaluate(catalogue, **keys).table
    conditioned = rotables.evaluate(catalogue, **keys, backend="numpy").table
    for name in RESULTS:
        np.testing.assert_allclose(summed[name], conditioned[name], 1e-6, 1e-7, err_msg=name)


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_without_a_programme_every_time_is_steady(seed):
    catalogue, keys = random_case(seed)
    keys |= {"programme": {"time": [], "factor": []}, "start": "steady"}
    keys["method"] = "pooled_turnaround"
    timed = rotables.evaluate(catalogue, **keys)
    steady = rotables.evaluate(catalogue, **keys | {"programme": None, "times": None})
    for name in RESULTS:
        np.testing.assert_allclose(timed.table[name], np.tile(steady.table[name], 2), 1e-6, 1e-7)
    assert timed.backorders == pytest.approx(steady.backorders)


def test_totals_are_the_worst_or_the_mean_with_the_fleet_of_each_time():
    case = KNOWN["phase_in"]
    worst = rotables.evaluate(case["catalogue"], **keys_of(case))
    mean = rotables.evaluate(case["catalogue"], **keys_of(case), goal_over="mean")
    backorders, fill_rate = (np.array(case["expected"][n]) for n in ("backorders", "fill_rate"))
    demand = np.array(case["expected"]["factor"]) * case["catalogue"]["demand_rate"]
    sizes = np.array([[4, 0], [12, 10], [12, 20], [12, 20]])
    expected = {
        "backorders": backorders.sum(1),
        "fill_rate": (demand * fill_rate).sum(1) / demand.sum(1),
        "availability": 1 - backorders.sum(1) / sizes.sum(1),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(worst.timeline[name], values, 1e-7)
        assert getattr(worst, name) == pytest.approx((max if name == "backorders" else min)(values))
    assert mean.backorders == pytest.approx(expected["backorders"].mean())
    assert mean.fill_rate == pytest.approx(np.average(fill_rate, weights=demand))


@pytest.mark.parametrize("model", ["two_echelon", "single_location"])
def test_the_simulator_takes_what_has_no_formula(model):
    """Long after a full start, repair lines, lots and random times are in their steady state."""
    row = {"part": ["A"], "demand_rate": [0.1], "condemnation_fraction": [0.3]}
    row |= {"procurement_lead_time": [10], "order_quantity": [2], "repair_servers": [2]}
    if model == "two_echelon":
        row |= {"base": ["N"], "depot_repair_time": [8], "depot_stock": [1], "base_stock": [1]}
    else:
        row |= {"repair_time": [8], "stock": [2]}
    keys = {"model": model, "times": [0, 300], "start": "full", "relative_half_width": 0.1}
    simulated = rotables.simulate(row, **keys).table
    assert simulated["on_hand"][0].as_py() == (1 if model == "two_echelon" else 2)
    steady = rotables.evaluate(row, model=model, backend="numpy").table
    assert_within_half_widths(steady, simulated.slice(1))


ROW = pd.DataFrame(KNOWN["lots_all_scrapped"]["catalogue"])
SURGE = KNOWN["lots_all_scrapped"]["programme"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start": "full"}, "order_quantity cannot go with .*full"),
        ({"depot_stock": 1}, "order_quantity cannot go with times here: where the bases' shares"),
        ({"distributions": True}, "distributions cannot go with times"),
        ({"compare": "metric"}, "compare cannot go with times"),
        ({"variance_to_mean": 2, "inspection": "unit"}, "inspection.* cannot go with times"),
        ({"model": "standby"}, "times needs .*two_echelon.*, not standby"),
        ({"times": None}, "programme needs the times"),
        ({"times": [5, 5]}, "times has 5 after 5; they must rise"),
        ({"times": []}, "a rising list"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(rotables.InputError, match=words):
        rotables.evaluate(ROW, **{"times": [10], "programme": SURGE} | keys)


def test_ratios_that_differ_and_the_search_by_costs_are_refused():
    with pytest.raises(rotables.InputError, match="one ratio at all bases"):
        rotables.evaluate(ROW.assign(variance_to_mean=[2, 3]), times=[10])
    with pytest.raises(rotables.InputError, match="times needs a budget or a target"):
        rotables.optimize(ROW, times=[10], holding_cost=1, backorder_cost=5)
