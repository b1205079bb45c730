"""A base's pipeline behind a Poisson depot, in work that is the window's length and no more.

With depot stock S, pipeline N ~ Poisson(m), the base's share p and q = 1 − p, let y(k) be the
chance that N ≥ S and k units are owed to the base. Its ratios σ(k) = y(k) / (p·y(k − 1)) satisfy

    m / σ(k) = (S + k − mq) + q·(k + 1)·σ(k + 1).

Above the turning point k = mq − S this adds positive terms when followed downwards, and forgets
where it began. Below that point the same holds upwards. Neither direction divides by p. So the law
is streamed in two parts, each against the base's own Poisson pipeline, and the parts are joined.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.size_bounds import DEVIATIONS, highest_count, lowest_count
from rotables.kernels.laws.streams import Measures, Stream, count_down, count_stream, meet

# A little way below the turning point, going on downwards multiplies rounding errors by less than
# e^10, and spares the second part.
_MOST_GROWTH = 10


class Depot(NamedTuple):
    """The depot behind each lane."""

    mean: Array
    stock: Array
    below: Array
    """P(N < S)."""
    at: Array
    above: Array


def pipeline_measures(depot: Depot, share: Array, own_mean: Array, stock: Array) -> Measures:
    """The normalised measures of Binomial((N − S)⁺, share) + Poisson(own_mean)."""
    mean = depot.mean
    miss = 1 - share
    local = count_stream(own_mean)
    others, short = mean * miss, depot.at + depot.above
    turn, typical = others - depot.stock, share * jnp.maximum(mean - depot.stock, 0)
    lowest = lowest_count(jnp, typical, typical + share**2 * depot.stock)
    # What is owed is Poisson, given the time of the S-th demand, which is rarely earlier than this.
    earliest = jnp.maximum(depot.stock - DEVIATIONS * jnp.sqrt(depot.stock), 0)
    most = share * jnp.maximum(mean - earliest, 0)
    highest = highest_count(jnp, most, most)

    is_split = (turn > lowest) & (turn**3 > (0.75 * _MOST_GROWTH) ** 2 * others)
    joint = jnp.where(is_split, jnp.minimum(jnp.ceil(turn), highest), lowest)
    centre = jnp.maximum(typical, turn)
    start = jnp.maximum(highest, jnp.ceil(centre + _run_in(others, centre)))
    start = jnp.where((short == 0) | (joint == highest), joint, start)

    def falling(count: Array, later: Array) -> tuple[Array, Array]:
        ratio = mean / (count - turn + miss * (count + 1) * later)
        return share * ratio, ratio

    upper = meet(Stream(joint, start, falling, jnp.zeros_like(mean)), local, stock)
    stocked = upper.rising_alone.normalised().times(depot.below)
    whole = upper.both.normalised().times(short).plus(stocked)

    def in_two_parts() -> Measures:
        lower = meet(local, _lower_part(depot, share, lowest, joint - 1, is_split), stock, is_split)
        joined = lower.both.plus(upper.both.times(lower.next_term)).normalised()
        return Measures(*(jnp.where(is_split, *pair) for pair in zip(joined, whole, strict=True)))

    return lax.cond(is_split.any(), in_two_parts, lambda: whole)


def _lower_part(
    depot: Depot, share: Array, first: Array, last: Array, wanted: Array
) -> Stream[Array]:
    """What is owed, upwards. Its state is m / σ(k), and its term at 0 includes P(N < S)."""
    mean, stock, miss = depot.mean, depot.stock, 1 - share
    others = mean * miss
    begin = jnp.maximum(first - jnp.ceil(_run_in(others, first)), 0)

    # y(0) / P(N = S) is the sum of a Poisson(mq) law from S on, over its term at S.
    seen = wanted & (begin == 0) & (stock >= lowest_count(jnp, others, others))
    terms = seen * (highest_count(jnp, others, others) - stock)

    def add_term(left: Array, total: Array) -> Array:
        return jnp.where(left < terms, 1 + total * others / (stock + left + 1), total)

    inverse = jnp.where(seen, 1 / count_down(terms, add_term, jnp.ones_like(mean)), 0)
    stocked = jnp.where(depot.at > 0, inverse * depot.below / depot.at, 0)

    def rising(count: Array, state: Array) -> tuple[Array, Array]:
        ratio = (others - stock - count + 1 + state) / (miss * count)
        return share * jnp.where(count == 1, ratio / (1 + stocked), ratio), mean / ratio

    def run_in(left: Array, state: Array) -> Array:
        return jnp.where(first - left > begin, rising(first - left, state)[1], state)

    return Stream(
        first, last, rising, count_down(wanted * (first - begin), run_in, stock * inverse)
    )


def _run_in(others: Array, count: Array) -> Array:
    """The steps from this count within which the recurrence forgets its start, but for e⁻³⁰.

    At n steps from the turning point, a step shrinks the error by e to the n / √(mq·k).
    """
    return 9 + 7.7 * jnp.sqrt(jnp.sqrt(others * (count + 3 * jnp.sqrt(others))))
