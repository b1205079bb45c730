"""Procurement with batch repair."""

import numpy as np
import pytest

import rotables
from helpers import assert_same_results, column, published_cases, without

EXAMPLE = without(
    next(c for c in published_cases() if c["model"] == "batch_repair")["inputs"], "inductions"
)
POLICY = ("inductions", "repair_batch", "repair_reorder_point", "procurement_reorder_point")


def test_the_ratio_of_two_optima_finds_what_a_scan_finds():
    rng = np.random.default_rng(0)
    work = {
        name: value * rng.lognormal(0, 0.7, 60)
        for name, value in without(EXAMPLE, "procedure").items()
    }
    work |= {
        "recovery_rate": rng.uniform(0.02, 0.99, 60),
        "shortage_cost": 10 * work["holding_cost"],
    }
    work["repair_time"][:3] = 0
    result = rotables.batch_repair(**work)
    assert_same_results(result, rotables.batch_repair(**work, backend="numpy"), atol=1e-8)
    assert result.inductions.max() > 25
    assert result.inductions.min() == 1
    bought = result.procurement_quantity + result.inductions * result.repair_batch
    np.testing.assert_allclose(bought, work["demand_rate"] * result.cycle_time)


@pytest.mark.parametrize("procedure", [1, 2])
def test_the_best_policy_prices_the_same_and_beats_its_neighbours(procedure, backend):
    system = EXAMPLE | {"procedure": procedure, "backend": backend}
    best = rotables.batch_repair(**system)
    policy = {name: getattr(best, name) for name in POLICY}
    assert_same_results(rotables.batch_repair(**system, **policy), best)
    parts = ("ordering", "holding", "carcasses", "shortage")
    assert sum(getattr(best, f"cost_of_{part}") for part in parts) == pytest.approx(best.total_cost)
    for name in POLICY:
        moved = policy | {name: policy[name] + np.array([-1, 1])}
        assert (rotables.batch_repair(**system, **moved).total_cost > best.total_cost).all()


def test_a_reorder_point_that_stock_never_regains_is_flagged(cli):
    cli(
        "evaluate",
        "-m",
        "model=batch_repair",
        "model.inductions=17",
        "model.procedure=1,2",
        "output=o.csv",
    )
    assert column("o.csv", "never_regained") == [1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shortage_cost": [1000, 5]}, r"shortage_cost\[1\] is 5, too small"),
        ({"recovery_rate": 1}, "recovery_rate is 1; .* below 1"),
        ({"recovery_rate": 0}, "recovery_rate is 0; .* above 0"),
        ({"repair_batch": 30}, "inductions is missing"),
    ],
)
def test_refusals(change, message, backend):
    with pytest.raises(rotables.InputError, match=message):
        rotables.batch_repair(**EXAMPLE | change, backend=backend)
