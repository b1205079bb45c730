"""Two-unit systems that fail and are repaired (Hargreaves, 2002, chapters 2 and 3)."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import betainc, ndtri

from rotables.kernels.laws.markov import mean_time_to_leave, stationary, transient


class Chain(NamedTuple):
    """A system's rates between states, and the states in which it works. It starts in state 0."""

    rates: Array
    up: Array

    def unavailability(self) -> Array:
        """The long-run probability of being down."""
        return jnp.where(self.up, 0.0, stationary(self.rates)).sum()


def common_cause_chain(
    system: Mapping[str, Array], configuration: str, fails_while_down: bool
) -> Chain:
    """The state is the number of failed components."""
    alone = system["failure_rate"] * (1 - system["shock_share"])
    shock, repair = system["shock_rate"] * system["shock_share"], system["repair_rate"]
    second = alone if configuration == "parallel" or fails_while_down else 0.0
    rates = jnp.array([[0, 2 * alone, shock], [repair, 0, second], [0, 2 * repair, 0]])
    return Chain(rates, jnp.array([True, configuration == "parallel", False]))


def standby_chain(system: Mapping[str, Array], most_stages: int) -> Chain:
    """States: none failed; one failed, by repair stage; two failed, by repair stage; padding."""
    stages, state = system["repair_stages"], jnp.arange(2 * most_stages + 1)
    one, two = (state >= 1) & (state <= stages), (state > stages) & (state <= 2 * stages)
    failed = jnp.where(state == 0, 1, state + stages)
    failure = jnp.where(state == 0, system["failure_rate"] + system["standby_failure_rate"], 0.0)
    failure += one * system["failure_rate"]
    repaired = jnp.where((state == stages) | (state > 2 * stages), 0, state + 1)
    repaired = jnp.where(state == 2 * stages, 1, repaired)
    rates = failure[:, None] * (state[None] == failed[:, None])
    rates += ((state > 0) * system["repair_rate"])[:, None] * (state[None] == repaired[:, None])
    return Chain(rates, ~two & (state <= stages))


def measures(chain: Chain, time: Array | None, squarings: int) -> dict[str, Array]:
    """Steady measures and, given a time, those at that time."""
    rates, up = chain
    law = stationary(rates)
    results = {
        "availability": jnp.minimum((law * up).sum(), 1),
        "unavailability": (law * ~up).sum(),
        "failure_frequency": (law * up * (rates * ~up[None]).sum(1)).sum(),
        "mean_time_to_failure": mean_time_to_leave(rates, up),
        "state_probabilities": law,
        "state_frequencies": law * rates.sum(1),
    }
    if time is not None:
        both = jnp.stack([rates, rates * up[:, None]])
        now, never_down = jax.vmap(lambda chain: transient(chain, time, squarings))(both)
        results |= {
            "availability_at_time": jnp.minimum((now * up).sum(), 1),
            "unavailability_at_time": (now * ~up).sum(),
            "reliability": jnp.minimum((never_down * up).sum(), 1),
            "state_probabilities_at_time": now,
        }
    return results


def delta_limits(
    down: Array, slopes: Mapping[str, Array], system: Mapping[str, Array], interval: str
) -> dict[str, Array]:
    """Limits from the unavailability's slope by each estimated rate.

    A rate estimated from n exponential observations has a relative variance of 1 / n.
    """
    terms = [
        (system[name] * slope) ** 2 / system[f"{name}_count"] for name, slope in slopes.items()
    ]
    error = jnp.sqrt(sum(terms))
    reach = -ndtri((1 - system["confidence"]) / 2) * error
    lower, upper = 1 - down - reach, 1 - down + reach
    if interval == "logit":
        odds = jnp.log1p(-down) - jnp.log(down)
        reach /= jnp.maximum(down * (1 - down), 1e-300)
        lower, upper = jax.nn.sigmoid(odds - reach), jax.nn.sigmoid(odds + reach)
    return {"availability": 1 - down, "standard_error": error, "lower": lower, "upper": upper}


def hot_limits(system: Mapping[str, Array], most_stages: int) -> dict[str, Array]:
    """Exact limits: the true ratio of failure to repair rate over its estimate has an F law."""
    failures, repairs = system["failure_rate_count"], system["repair_rate_count"]
    tail = (1 - system["confidence"]) / 2
    # The upper quantile is one over the lower quantile of the ratio turned round.
    low, turned = _f_quantile(jnp.stack([failures, repairs]), jnp.stack([repairs, failures]), tail)

    def availability(factor: Array) -> Array:
        rate = system["failure_rate"] * factor
        hot = {**system, "failure_rate": rate, "standby_failure_rate": rate}
        return 1 - standby_chain(hot, most_stages).unavailability()

    estimate, lower, upper = jax.vmap(availability)(jnp.stack([1.0, 1 / turned, low]))
    return {"availability": estimate, "lower": lower, "upper": upper}


def _f_quantile(top: Array, bottom: Array, level: Array) -> Array:
    """That of F(2·top, 2·bottom), by bisection on its logarithm."""

    def halve(count: Array, centre: Array) -> Array:
        below = betainc(top, bottom, jax.nn.sigmoid(centre + jnp.log(top / bottom))) < level
        return centre + jnp.where(below, 32.0, -32.0) / 2.0**count

    return jnp.exp(lax.fori_loop(0, 56, halve, jnp.zeros_like(top)))
