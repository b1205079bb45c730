"""Two-unit systems, from their balance equations solved by hand (Hargreaves, 2002)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats

from rotables.batch.loop import Outcome

# No difference is taken with an imaginary step, so it can be too small to leave any error.
_STEP = 1e-20

_Parameters = Mapping[str, complex]
"""By name. They are real, except for one that has taken the imaginary step."""


class _Layout(NamedTuple):
    """How a common-cause system is connected. A standby system has no ``configuration``."""

    configuration: str | None
    fails_while_down: bool


class _Chain(NamedTuple):
    """A system's Markov chain, and what the balance equations give."""

    law: np.ndarray
    rates: np.ndarray
    """At [from state, to state]."""
    up: np.ndarray
    """Whether the system works in each state."""
    lifetime: complex
    failures: complex
    """The mean time to failure is ``lifetime`` over this, which may be 0."""


def _common_cause(system: _Parameters, layout: _Layout) -> _Chain:
    """The state is the number of units that are down."""
    alone = system["failure_rate"] * (1 - system["shock_share"])
    shock = system["shock_rate"] * system["shock_share"]
    repair = system["repair_rate"]
    parallel = layout.configuration == "parallel"
    second = alone if parallel or layout.fails_while_down else 0
    one_down = (2 * alone + shock) / repair
    weights = np.array([1, one_down, (shock + second * one_down) / (2 * repair)])
    rates = np.array([[0, 2 * alone, shock], [repair, 0, second], [0, 2 * repair, 0]])
    lifetime = repair + 3 * alone if parallel else 1
    failures = 2 * alone**2 + shock * (repair + alone) if parallel else 2 * alone + shock
    up = np.array([True, parallel, False])
    return _Chain(weights / weights.sum(), rates, up, lifetime, failures)


def _standby(system: _Parameters) -> _Chain:
    """Both units work in state 0. Then come the stages of repair with one down, and with both."""
    online = system["failure_rate"]
    repair = system["repair_rate"]
    stages = int(system["repair_stages"].real)
    first = online + system["standby_failure_rate"]
    ratio = online / repair
    one_down = first / repair * (1 + ratio) ** np.arange(stages - 1, -1, -1)
    weights = np.concatenate([[1], one_down, ratio * np.cumsum(one_down)])
    rates = np.zeros((2 * stages + 1,) * 2, weights.dtype)
    rates[0, 1] = first
    for stage in range(1, stages + 1):
        rates[stage, stage + stages] = online
        rates[stage, (stage + 1) % (stages + 1)] = repair
        rates[stage + stages, stage + stages + 1 if stage < stages else 1] = repair
    # A repair lasts, until it ends or the other unit fails, for this long on average.
    exposed = ((1 + ratio) ** -np.arange(1.0, stages + 1)).sum() / repair
    up = np.arange(2 * stages + 1) <= stages
    return _Chain(weights / weights.sum(), rates, up, 1 + first * exposed, first * online * exposed)


def _chain(system: _Parameters, layout: _Layout) -> _Chain:
    return _common_cause(system, layout) if "shock_rate" in system else _standby(system)


def evaluate_system(
    *, configuration: str | None = None, fails_while_down: bool = False, **system: float
) -> Outcome:
    """Steady measures and, given a time, those at that time."""
    law, rates, up, lifetime, failures = _chain(system, _Layout(configuration, fails_while_down))
    results: Outcome = {
        "availability": min(law[up].sum(), 1),
        "unavailability": law[~up].sum(),
        "failure_frequency": law[up] @ rates[up][:, ~up].sum(1),
        "mean_time_to_failure": (lifetime / failures).real if failures else np.inf,
        "state_probabilities": law,
        "state_frequencies": law * rates.sum(1),
    }
    if "time" in system:
        generator = (rates - np.diag(rates.sum(1))) * system["time"]
        now = np.maximum(linalg.expm(generator)[0], 0)
        now /= now.sum()
        results |= {
            "availability_at_time": min(now[up].sum(), 1),
            "unavailability_at_time": now[~up].sum(),
            "reliability": np.clip(linalg.expm(generator[up][:, up])[0].sum(), 0, 1),
            "state_probabilities_at_time": now,
        }
    return results


def _unavailability(system: _Parameters, layout: _Layout) -> complex:
    chain = _chain(system, layout)
    return chain.law[~chain.up].sum()


def limits(
    *,
    interval: str,
    configuration: str | None = None,
    fails_while_down: bool = False,
    **system: float,
) -> Outcome:
    """Confidence limits: exact ones from the F law, or those of the delta method."""
    layout = _Layout(configuration, fails_while_down)
    tail = (1 - system["confidence"]) / 2
    if interval == "exact":
        return _exact_limits(system, layout, tail)
    down = _unavailability(system, layout).real
    error = _standard_error(system, layout)
    reach = stats.norm.isf(tail) * error * np.array([-1, 1])
    ends = 1 - down + reach
    if interval == "logit" and 0 < down < 1:
        ends = special.expit(reach / (down * (1 - down)) - special.logit(down))
    return {"availability": 1 - down, "standard_error": error, "lower": ends[0], "upper": ends[1]}


def _exact_limits(system: Mapping[str, float], layout: _Layout, tail: float) -> Outcome:
    """For hot standby, which depends only on the ratio of the failure rate to the repair rate."""
    ratio = stats.f(2 * system["failure_rate_count"], 2 * system["repair_rate_count"])

    def availability(factor: float) -> float:
        rate = system["failure_rate"] * factor
        changed = {**system, "failure_rate": rate, "standby_failure_rate": rate}
        return 1 - _unavailability(changed, layout).real

    return {
        "availability": availability(1),
        "lower": availability(ratio.isf(tail)),
        "upper": availability(ratio.ppf(tail)),
    }


def _standard_error(system: Mapping[str, float], layout: _Layout) -> float:
    """The logarithm of a rate that is estimated from n events has the variance 1 / n.

    The derivative by it comes from a step along the imaginary axis.
    """
    variance = 0.0
    for name in system:
        if f"{name}_count" in system:
            stepped = {**system, name: system[name] * (1 + _STEP * 1j)}
            slope = _unavailability(stepped, layout).imag / _STEP
            variance += slope**2 / system[f"{name}_count"]
    return variance**0.5
