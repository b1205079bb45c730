"""Common-cause and standby systems, and their confidence limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rotables
from helpers import assert_same_results, column

rates = st.just(0) | st.floats(1e-3, 10)
SHOCKS = {"failure_rate": 0.7, "shock_rate": 0.9, "shock_share": 0.3, "repair_rate": 2.5}


@given(rates, rates, st.floats(0.01, 10), st.sampled_from([1, 2]), st.floats(0, 50))
def test_standby_backends_agree_and_flows_balance(online, idle, repair, stages, time):
    system = {"failure_rate": online, "standby_failure_rate": idle, "repair_rate": repair}
    system |= {"repair_stages": stages, "time": time}
    result = rotables.standby(**system)
    assert_same_results(result, rotables.standby(**system, backend="numpy"), atol=1e-12)
    assert result.failure_frequency == pytest.approx(repair * result.state_probabilities[-1])
    assert result.reliability <= result.availability_at_time + 1e-14


def test_stages_may_differ_within_a_batch():
    system = {
        "failure_rate": 0.3,
        "repair_rate": [1, 3, 40],
        "repair_stages": [1, 3, 40],
        "time": 2,
    }
    assert_same_results(rotables.standby(**system), rotables.standby(**system, backend="numpy"))


def test_a_cold_standby_lasts_as_the_textbook_says(backend):
    result = rotables.standby(failure_rate=0.1, repair_rate=2, backend=backend)
    assert result.mean_time_to_failure == pytest.approx((2 * 0.1 + 2) / 0.1**2)


def test_an_unavailability_of_1e_12_keeps_its_digits(backend):
    ratio = 1e-6
    cold = rotables.standby(failure_rate=ratio, repair_rate=1, time=[1, 1e3], backend=backend)
    np.testing.assert_allclose(cold.unavailability, ratio**2 / (1 + ratio + ratio**2), 1e-13)
    np.testing.assert_allclose(cold.unavailability_at_time[1], cold.unavailability[1], 1e-9)
    pair = rotables.common_cause(
        failure_rate=ratio,
        shock_rate=0,
        shock_share=0,
        repair_rate=1,
        configuration="parallel",
        backend=backend,
    )
    np.testing.assert_allclose(pair.unavailability, (ratio / (1 + ratio)) ** 2, 1e-13)


def test_reliability_in_series_is_exponential(backend):
    result = rotables.common_cause(**SHOCKS, time=[0, 0.4], backend=backend)
    np.testing.assert_allclose(result.reliability, np.exp(-1.25 * np.array([0, 0.4])))
    np.testing.assert_allclose(result.mean_time_to_failure, 1 / 1.25)


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_exact_limits_cover_at_their_level(confidence):
    rng, trials = np.random.default_rng(0), 4000
    result = rotables.hot_standby_limits(
        lifetimes=rng.exponential(1 / 0.4, (trials, 5)),
        repair_times=rng.gamma(2, 1 / 1.5, (trials, 3)),
        repair_stages=2,
        confidence=confidence,
    )
    true = rotables.standby(
        failure_rate=0.4, standby_failure_rate=0.4, repair_rate=1.5, repair_stages=2
    )
    covered = np.mean((result.lower <= true.availability) & (true.availability <= result.upper))
    assert covered == pytest.approx(
        confidence, abs=3 * (confidence * (1 - confidence) / trials) ** 0.5
    )


def test_exact_limits_at_extreme_sample_sizes():
    system = {"failure_rate": 0.1, "repair_rate": 1.5, "repair_stages": 2, "confidence": 0.999}
    system |= {
        "failure_samples": [1, 1, 100_000, 100_000],
        "repair_samples": [1, 100_000, 1, 100_000],
    }
    expected = rotables.hot_standby_limits(**system, backend="numpy")
    assert_same_results(rotables.hot_standby_limits(**system), expected)


def test_observations_stand_for_rates_and_counts(cli):
    lists = {"lifetimes": [8, 12, 10], "standby_lifetimes": [20, 30], "repair_times": [1, 2, 1, 4]}
    estimates = {"failure_rate": 0.1, "standby_failure_rate": 0.04, "repair_rate": 1}
    counts = {"failure_samples": 3, "standby_samples": 2, "repair_samples": 4}
    expected = rotables.warm_standby_limits(**estimates, **counts, repair_stages=2, backend="numpy")
    assert_same_results(rotables.warm_standby_limits(**lists, repair_stages=2), expected)
    keys = [f"model.{name}={values}".replace(" ", "") for name, values in lists.items()]
    cli("evaluate", "model=warm_standby_limits", *keys, "output=out.csv")
    assert column("out.csv", "upper") == [pytest.approx(float(expected.upper))]

    assert expected.upper > 1
    inside = rotables.warm_standby_limits(**lists, repair_stages=2, interval="logit")
    assert 0 < inside.lower < inside.availability < inside.upper < 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sample_size": None}, "sample_size is missing"),
        ({"lifetimes": [1, 2]}, "give only one"),
        ({"failure_rate": None}, "failure_rate is missing"),
        ({"failure_rate": None, "lifetimes": [1, 0, 2]}, "lifetimes holds a 0"),
        ({"confidence": 1}, "confidence is 1"),
        ({"repair_rate": 0}, "repair_rate is 0"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(rotables.InputError, match=message):
        rotables.common_cause_limits(**SHOCKS | {"sample_size": 10} | change)
