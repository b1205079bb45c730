"""The depot as an order of age t finds it, when turnaround depends on the base.

Three independent Poisson counts decide the order's fate: O, earlier units that are still out; Ki,
base i's later units that are already back; and Yi, those still out. With K = ΣKi, the order waits
longer than t if O − K > S, or if O − K = S and its own unit is still out.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from rotables.kernels.laws.arrays import level_index, running_sum, take
from rotables.kernels.laws.counts import count_law
from rotables.kernels.laws.times import TimeLaws


class Moment(NamedTuple):
    """All at [base, age], apart from ``even`` and ``one_more``, which are at [K, age]."""

    unit_out: Array
    back: Array
    out: Array
    even: Array
    """P(K = n and O − K = S)."""
    one_more: Array
    """P(K = n and O − K = S + 1)."""
    waiting: Array
    """P(wait > age)."""


class Depot(NamedTuple):
    """One system's depot, with static lengths for O and for O − S."""

    rates: Array
    laws: TimeLaws
    stock: Array
    counts: int
    backorders: int
    large: bool
    pooled: bool
    """Whether an order's own unit follows the demand-weighted law of all bases."""

    def at(self, age: Array, pending: Array | None = None) -> Moment:
        """The counts behind orders of these ages."""
        unit_out, remaining = self.laws.tail(age, pending)
        out = self.rates[:, None] * jnp.maximum(self.laws.mean[:, None] - remaining, 0)
        back = jnp.maximum(self.rates[:, None] * age[None] - out, 0)
        older = count_law(
            jnp.maximum(self.rates @ remaining, 0),
            None,
            self.counts,
            large=self.large,
            from_zero=True,
        ).pmf
        count, returned = level_index(self.backorders, age), back.sum(0)[None] + 1e-100
        later = jnp.exp(count * jnp.log(returned) - returned - gammaln(count + 1))
        index = self.stock + count
        even, one_more = later * take(older, index), later * take(older, index + 1)
        beyond = (later * take(running_sum(older, reverse=True), index + 1)).sum(0)
        own_out = unit_out
        if self.pooled:
            # With no demand there is nothing to pool, and an even mix would count padding.
            rate = self.rates.sum()
            pooled = self.rates @ unit_out / jnp.where(rate > 0, rate, 1.0)
            own_out = jnp.where(rate > 0, pooled[None], unit_out)
        waiting = beyond[None] + own_out * even.sum(0)[None]
        return Moment(unit_out, back, out, even, one_more, waiting)

    def waits_at_most(self, time: Array) -> Array:
        """For each base, P(wait ≤ its own time)."""
        return 1 - jnp.diagonal(self.at(time).waiting)

    def wait_quantile(self, level: Array, end: Array) -> Array:
        """For each base, the least time within which the wait ends with this probability."""

        def halve(step: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bracket
            # Halving the square root finds a short wait to many digits, even if the end is far.
            middle = ((jnp.sqrt(low) + jnp.sqrt(high)) / 2) ** 2
            middle = jnp.where(step == 0, 0.0, middle)  # There may be no wait at all.
            reached = self.waits_at_most(middle) >= level
            return jnp.where(reached, low, middle), jnp.where(reached, middle, high)

        zero = jnp.zeros_like(level)
        _, quantile = lax.fori_loop(0, 65, halve, (zero, zero + end))
        return quantile
