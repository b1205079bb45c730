"""Two-unit systems, from their balance equations solved by hand (Hargreaves, 2002)."""

from typing import Any

import numpy as np
from scipy import linalg, special, stats


def _common_cause(system: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
    """State weights, rates between states, working states, and mean life as a fraction."""
    alone = system["failure_rate"] * (1 - system["shock_share"])
    shock, repair = system["shock_rate"] * system["shock_share"], system["repair_rate"]
    parallel = system["configuration"] == "parallel"
    second = alone if parallel or system["fails_while_down"] else 0
    one = (2 * alone + shock) / repair
    weights = np.array([1, one, (shock + second * one) / (2 * repair)])
    rates = np.array([[0, 2 * alone, shock], [repair, 0, second], [0, 2 * repair, 0]])
    life = (1, 2 * alone + shock)
    if parallel:
        life = (repair + 3 * alone, 2 * alone**2 + shock * (repair + alone))
    return weights, rates, np.array([True, parallel, False]), life


def _standby(system: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
    """The same for a standby system."""
    online, repair, stages = (
        system["failure_rate"],
        system["repair_rate"],
        int(system["repair_stages"]),
    )
    first, ratio = online + system["standby_failure_rate"], online / repair
    one = first / repair * (1 + ratio) ** np.arange(stages - 1, -1, -1)
    weights = np.concatenate([[1], one, ratio * np.cumsum(one)])
    rates = np.zeros((2 * stages + 1,) * 2, weights.dtype)
    rates[0, 1] = first
    for stage in range(1, stages + 1):
        rates[stage, stage + stages] = online
        rates[stage, (stage + 1) % (stages + 1)] = repair
        rates[stage + stages, stage + stages + 1 if stage < stages else 1] = repair
    # A repair lasts, until it ends or the other unit fails, for this long on average.
    exposed = ((1 + ratio) ** -np.arange(1.0, stages + 1)).sum() / repair
    return (
        weights,
        rates,
        np.arange(2 * stages + 1) <= stages,
        (1 + first * exposed, first * online * exposed),
    )


def _chain(system: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
    chain = _common_cause if "shock_rate" in system else _standby
    weights, rates, working, life = chain(system)
    return weights / weights.sum(), rates, working, life


def evaluate_system(**system: Any) -> dict[str, Any]:
    """Steady measures and, given a time, those at that time."""
    law, rates, up, (lifetime, failures) = _chain(system)
    results = {
        "availability": min(law[up].sum(), 1),
        "unavailability": law[~up].sum(),
        "failure_frequency": law[up] @ rates[up][:, ~up].sum(1),
        "mean_time_to_failure": lifetime / failures if failures else np.inf,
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


def _unavailability(system: dict[str, Any]) -> Any:
    law, _, up, _ = _chain(system)
    return law[~up].sum()


def limits(*, interval: str, **system: Any) -> dict[str, Any]:
    """Confidence limits. Derivatives come from a step along the imaginary axis."""
    tail = (1 - system["confidence"]) / 2
    if interval == "exact":
        ratio = stats.f(2 * system["failure_rate_count"], 2 * system["repair_rate_count"])
        rates = system["failure_rate"] * np.array([1, ratio.isf(tail), ratio.ppf(tail)])
        values = [
            1 - _unavailability(system | {"failure_rate": r, "standby_failure_rate": r})
            for r in rates
        ]
        return dict(zip(("availability", "lower", "upper"), values, strict=True))
    down, variance = _unavailability(system), 0.0
    for name in system:
        if f"{name}_count" in system:
            slope = _unavailability(system | {name: system[name] * (1 + 1e-20j)}).imag / 1e-20
            variance += slope**2 / system[f"{name}_count"]
    reach = stats.norm.isf(tail) * variance**0.5 * np.array([-1, 1])
    ends = 1 - down + reach
    if interval == "logit" and 0 < down < 1:
        ends = special.expit(reach / (down * (1 - down)) - special.logit(down))
    return {
        "availability": 1 - down,
        "standard_error": variance**0.5,
        "lower": ends[0],
        "upper": ends[1],
    }
