"""The assembly and perishable models."""

import numpy as np
import pytest

import rotables
from helpers import assert_same_results, column

ASSEMBLY = {
    "demand_rate": 3,
    "max_level_1": 7,
    "reorder_point_1": 3,
    "max_level_2": 5,
    "reorder_point_2": 1,
    "lead_time_rates_2": [2, 4],
}
PERISHABLE = {
    "demand_rate_1": 4,
    "demand_rate_2": 1.5,
    "perish_rate_1": 0.3,
    "perish_rate_2": 0.5,
    "max_level_1": 7,
    "reorder_point_1": 2,
    "max_level_2": 3,
    "substitution_probability": 0.6,
}
TIMED = {"time": 2.5, "distributions": True}


def assert_flows_balance(result, system):
    first = (np.array(system["max_level_1"]) - system["reorder_point_1"]) * result.reorder_rate_1
    if "demand_rate" in system:
        second = (
            np.array(system["max_level_2"]) - system["reorder_point_2"]
        ) * result.reorder_rate_2
        pairs = [(first, result.satisfied_rate), (second, result.satisfied_rate)]
        pairs.append((result.satisfied_rate + result.lost_rate, system["demand_rate"]))
    else:
        second = (np.array(system["max_level_2"]) + 1) * result.reorder_rate_2
        pairs = [
            (first, result.satisfied_rate_1 + result.perished_rate_1),
            (second, system["demand_rate_2"] + result.substituted_rate + result.perished_rate_2),
            (
                result.satisfied_rate_1 + result.substituted_rate + result.lost_rate,
                system["demand_rate_1"],
            ),
        ]
    for units_in, units_out in pairs:
        np.testing.assert_allclose(units_in, units_out, 1e-10)


@pytest.mark.slow
def test_levels_differ_within_a_batch_and_quantities_share_factors():
    levels = {"max_level_1": [7, 1, 11, 6], "reorder_point_1": [3, 0, 5, 0]}
    levels |= {"max_level_2": [5, 1, 7, 3], "reorder_point_2": [1, 0, 3, 0]}
    system = ASSEMBLY | levels | TIMED | {"lead_time_rates_1": [1, 3], "time": [2.5, 0, 40, 0.01]}
    result = rotables.assembly(**system)
    assert_same_results(result, rotables.assembly(**system, backend="numpy"), 1e-8, 1e-7)
    assert_flows_balance(result, system)
    # Both quantities are 4, so the levels stay 2 apart, modulo 4, as they start.
    first, second = np.indices((8, 6)).reshape(2, -1)
    assert not result.joint_pmf[0, :48][(first - second) % 4 != 2].any()


LAWS = {
    "lead_time": [0.8, 0.8, 0.8, 0, 0],
    "lead_time_cv": [0, 0.6, 0.9, 0, 0],
    "lead_time_law": ["gamma", "gamma", "lognormal", "gamma", "gamma"],
    "lead_time_values": [[], [], [], [0.2, 1.7], []],
    "lead_time_probabilities": [[], [], [], [0.6, 0.4], []],
}


@pytest.mark.slow
def test_lead_times_of_every_law():
    system = PERISHABLE | LAWS
    result = rotables.perishable(**system)
    assert_same_results(result, rotables.perishable(**system, backend="numpy"), 1e-8, 1e-10)
    assert_flows_balance(result, system)


@pytest.mark.slow
def test_a_lognormal_lead_time_at_a_time():
    system = (
        PERISHABLE
        | TIMED
        | {
            "lead_time": 0.8,
            "lead_time_cv": 0.5,
            "lead_time_law": "lognormal",
            "max_level_2": 1,
            "time": 1.5,
        }
    )
    expected = rotables.perishable(**system, backend="numpy")
    assert_same_results(rotables.perishable(**system), expected, 1e-8, 1e-7)


def test_a_gamma_lead_time_of_whole_shape_is_stages():
    staged = rotables.assembly(**ASSEMBLY, lead_time_rates_1=[2] * 4, backend="numpy")
    assert_same_results(rotables.assembly(**ASSEMBLY, lead_time_1=2, lead_time_cv_1=0.5), staged)


def simulate(system, lead_time, times, runs=20_000):
    """Levels at the given times, from independent runs that all advance one event at a time."""
    rng, sold_together = np.random.default_rng(0), "demand_rate" in system
    first, second = (np.full(runs, system[f"max_level_{n}"]) for n in (1, 2))
    now, due, found = np.zeros(runs), np.full((2, runs), np.inf), []
    for time in times:
        while (now < time).any():
            if sold_together:
                rates = [system["demand_rate"] * ((first > 0) & (second > 0)), np.zeros(runs)]
            else:
                stand_in = (
                    (first == 0) * system["substitution_probability"] * system["demand_rate_1"]
                )
                rates = [
                    (first > 0) * (system["demand_rate_1"] + first * system["perish_rate_1"]),
                    system["demand_rate_2"] + stand_in + second * system["perish_rate_2"],
                ]
            usage = now + rng.exponential(size=(2, runs)) / np.maximum(rates, 1e-99)
            events = np.vstack([np.full(runs, time), usage, due])
            kind, now = events.argmin(0), events.min(0)
            first += (kind == 3) * (system["max_level_1"] - system["reorder_point_1"]) - (kind == 1)
            due[0] = np.where(
                (kind == 1) & (first == system["reorder_point_1"]), now + lead_time, due[0]
            )
            due[0, kind == 3] = due[1, kind == 4] = np.inf
            if sold_together:
                second += (kind == 4) * (system["max_level_2"] - system["reorder_point_2"]) - (
                    kind == 1
                )
                stages = sum(
                    rng.exponential(1 / rate, runs) for rate in system["lead_time_rates_2"]
                )
                due[1] = np.where(
                    (kind == 1) & (second == system["reorder_point_2"]), now + stages, due[1]
                )
            else:
                second = np.where(kind == 2, (second - 1) % (system["max_level_2"] + 1), second)
        found.append((first.copy(), second.copy()))
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "system", "key"),
    [("assembly", ASSEMBLY, "lead_time_1"), ("perishable", PERISHABLE, "lead_time")],
)
def test_constant_lead_times_agree_with_a_simulation(model, system, key):
    result = getattr(rotables, model)(**system, **{key: 0.8}, **TIMED)
    for when, levels in zip(("_at_time", ""), simulate(system, 0.8, [2.5, 40]), strict=True):
        for product, sample in zip((1, 2), levels, strict=True):
            pmf = getattr(result, f"level_{product}_pmf{when}")
            observed = np.bincount(sample, minlength=len(pmf)) / len(sample)
            assert (
                np.abs(observed - pmf) <= 4 * np.sqrt(pmf * (1 - pmf) / len(sample)) + 1e-9
            ).all()


@pytest.mark.slow
def test_the_best_reorder_points_are_the_sources(cli):
    cli("optimize", "model=assembly", "output=out.csv")
    assert (column("out.csv", "reorder_point_1"), column("out.csv", "reorder_point_2")) == (
        [2],
        [0],
    )
    cli("optimize", "model=perishable", "model.substitution_probability=1", "output=out.csv")
    assert column("out.csv", "reorder_point_1") == [4]


def test_another_lead_time_replaces_the_examples(cli):
    cli("evaluate", "model=perishable", "model.lead_time=0", "output=out.csv", "backend=numpy")
    assert column("out.csv", "lost_rate") == [0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"reorder_point_1": [3, 4]},
            r"reorder_point_1\[1\] is 4; max_level_1 must be more than twice",
        ),
        ({"max_level_2": 2}, "reorder_point_2 is 1; max_level_2"),
        ({"lead_time_1": None}, "lead_time_rates_1 is missing"),
        ({"lead_time_rates_1": [1]}, "give only one"),
        ({"lead_time_rates_2": [0]}, "holds a 0"),
        ({"max_level_2": 300}, "Markov states .* limit is 500"),
        ({"lead_time_1": 1e9}, "events in a lead time; the limit"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(rotables.InputError, match=message):
        rotables.assembly(**ASSEMBLY | {"lead_time_1": 1} | change)
