"""A base's pipeline behind a Poisson depot, in work that is the window's length and no more.

With depot stock S, pipeline N ~ Poisson(m), the base's share p and q = 1 − p, let y(k) be the
chance that N ≥ S and k units are owed to the base. Its ratios σ(k) = y(k) / (p·y(k − 1)) satisfy

    m / σ(k) = (S + k − mq) + q·(k + 1)·σ(k + 1).

Above the turning point k = mq − S this adds positive terms when followed downwards, and forgets
where it began. Below that point the same holds upwards. Neither direction divides by p. So the law
is streamed in two parts, each against the base's own Poisson pipeline, and the parts are joined.

The derivatives have a closed form. Let F be a measure at the base's stock s, a the mean of its own
pipeline, and Y(S) the part of F on the event N ≥ S. With ∇ for what one more unit in the pipeline
changes, which is F(s − 1) − F(s),

    ∂F/∂a = ∇F        ∂F/∂m = p·∇Y(S)        ∂F/∂p = m·∇Y(S) − S·∇Y(S + 1).

These divide by nothing, so they hold at zero demand and at shares of 0 and 1. They are the same
function at other stocks, so they have derivatives in turn.
"""

import functools
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.size_bounds import DEVIATIONS, highest_count, lowest_count
from rotables.kernels.laws.streams import (
    Measures,
    Stream,
    binomial_stream,
    count_down,
    count_stream,
    downwards,
    measures_of,
    meet,
)

# A little way below the turning point, going on downwards multiplies rounding errors by less than
# e^10, and spares the second part.
_MOST_GROWTH = 10

_Fields = TypeVar("_Fields", "Depot", "Base")


class Depot(NamedTuple):
    """A Poisson pipeline N at a stock S."""

    mean: Array
    stock: Array
    measures: Measures
    short: Array
    """P(N ≥ S)."""

    @classmethod
    def of(cls, mean: Array, stock: Array) -> "Depot":
        """The depot of this mean and stock, with the measures of its own shelf."""
        measures, above = measures_of(count_stream(mean), stock)
        return cls(mean, stock, measures, measures.at + above)


class Base(NamedTuple):
    """Its arrays have the bases on the axis before those of the systems."""

    share: Array
    own_mean: Array
    stock: Array


class Behind(NamedTuple):
    """A base's measures."""

    whole: Measures
    while_short: Measures
    """Their part on the event N ≥ S."""


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def pipeline_measures(may_be_negative: bool, depot: Depot, base: Base) -> Behind:
    """The measures of Binomial((N − S)⁺, share) + Poisson(own_mean). S may be negative if told."""
    depot = jax.tree.map(lambda values: _for_each_base(values, base), depot)
    behind = _behind_a_stock(depot._replace(stock=jnp.maximum(depot.stock, 0)), *base)
    if not may_be_negative:
        return behind
    is_negative = depot.stock < 0

    def with_negative_stocks() -> Behind:
        # All of N is owed then, and so are −S more units.
        certain = binomial_stream(jnp.maximum(-depot.stock, 0), base.share)
        poisson = count_stream(base.own_mean + base.share * depot.mean)
        whole = meet(downwards(certain), poisson, base.stock, is_negative).both.normalised()
        return jax.tree.map(functools.partial(jnp.where, is_negative), Behind(whole, whole), behind)

    return lax.cond(is_negative.any(), with_negative_stocks, lambda: behind)


@pipeline_measures.defjvp
def _derivative(
    may_be_negative: bool, inputs: tuple[Depot, Base], changes: tuple[Depot, Base]
) -> tuple[Behind, Behind]:
    depot, base = inputs
    depot_change, base_change = changes
    # One call has all four pairs of stocks, on a new first axis.
    next_depot = Depot.of(depot.mean, depot.stock + 1)
    one_less = base._replace(stock=base.stock - 1)
    depots = _stacked(depot, depot, next_depot, next_depot)
    stacked = pipeline_measures(may_be_negative, depots, _stacked(base, one_less, base, one_less))
    here, less, next_here, next_less = (
        jax.tree.map(lambda values, n=n: values[n], stacked) for n in range(4)
    )

    mean, stock, mean_change = (
        _for_each_base(values, base) for values in (depot.mean, depot.stock, depot_change.mean)
    )
    by_own_mean = _with_one_more(here.whole, less.whole)
    while_short = _with_one_more(here.while_short, less.while_short)
    at_next_stock = _with_one_more(next_here.while_short, next_less.while_short)
    by_share = while_short.times(mean).plus(at_next_stock.times(-stock))
    change = by_own_mean.times(base_change.own_mean)
    change = change.plus(while_short.times(base.share * mean_change))
    change = change.plus(by_share.times(base_change.share))

    _, stocked_change = jax.jvp(_while_stocked, inputs, changes)
    return here, Behind(change, change.plus(stocked_change.times(-1)))


def _with_one_more(here: Measures, at_one_less: Measures) -> Measures:
    """∇, in the forms that keep the most digits."""
    return Measures(
        mass=jnp.zeros_like(here.mass),
        below=-at_one_less.at,
        at=at_one_less.at - here.at,
        backorders=at_one_less.backorders - here.backorders,
        on_hand=-here.below,
    )


def _while_stocked(depot: Depot, base: Base) -> Measures:
    """The part of the measures on the event N < S, when nothing is owed."""
    alone, _ = measures_of(count_stream(base.own_mean), base.stock)
    return alone.times(_for_each_base(depot.measures.below, base))


def _for_each_base(values: Array, base: Base) -> Array:
    return jnp.broadcast_to(values[..., None, :], base.share.shape)


def _stacked(*alike: _Fields) -> _Fields:
    return jax.tree.map(lambda *values: jnp.stack(values), *alike)


def _behind_a_stock(depot: Depot, share: Array, own_mean: Array, stock: Array) -> Behind:
    """The recurrence, with a depot for each lane."""
    mean = depot.mean
    miss = _miss(share)
    local = count_stream(own_mean)
    others, short = mean * miss, depot.short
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
        ratio = jnp.where(count <= start, mean / (count - turn + miss * (count + 1) * later), 0)
        return share * ratio, ratio

    upper = meet(Stream(joint, start, falling, jnp.zeros_like(mean)), local, stock)
    stocked = upper.rising_alone.normalised().times(depot.measures.below)
    while_short = upper.both.normalised().times(short)
    in_one_part = Behind(while_short.plus(stocked), while_short)

    def in_two_parts() -> Behind:
        rising = _lower_part(depot, share, lowest, joint - 1, is_split)
        lower = meet(downwards(local), rising, stock, is_split)
        joined = lower.both.plus(upper.both.times(lower.next_term)).normalised()
        alone, _ = measures_of(local, stock)
        # Such a depot is short most of the time, so this difference loses no digits.
        behind = Behind(joined, joined.plus(alone.times(-depot.measures.below)))
        return jax.tree.map(functools.partial(jnp.where, is_split), behind, in_one_part)

    return lax.cond(is_split.any(), in_two_parts, lambda: in_one_part)


def _lower_part(
    depot: Depot, share: Array, first: Array, last: Array, wanted: Array
) -> Stream[Array]:
    """What is owed, upwards. Its state is m / σ(k), and its term at 0 includes P(N < S)."""
    mean, stock, miss = depot.mean, depot.stock, _miss(share)
    others = mean * miss
    begin = jnp.maximum(first - jnp.ceil(_run_in(others, first)), 0)

    # y(0) / P(N = S) is the sum of a Poisson(mq) law from S on, over its term at S.
    seen = wanted & (begin == 0) & (stock >= lowest_count(jnp, others, others))
    terms = seen * (highest_count(jnp, others, others) - stock)

    def add_term(left: Array, total: Array) -> Array:
        return jnp.where(left < terms, 1 + total * others / (stock + left + 1), total)

    inverse = jnp.where(seen, 1 / count_down(terms, add_term, jnp.ones_like(mean)), 0)
    below, at = depot.measures.below, depot.measures.at
    stocked = jnp.where(at > 0, inverse * below / at, 0)

    def rising(count: Array, state: Array) -> tuple[Array, Array]:
        ratio = (others - stock - count + 1 + state) / (miss * count)
        return share * jnp.where(count == 1, ratio / (1 + stocked), ratio), mean / ratio

    def run_in(left: Array, state: Array) -> Array:
        return jnp.where(first - left > begin, rising(first - left, state)[1], state)

    return Stream(
        first, last, rising, count_down(wanted * (first - begin), run_in, stock * inverse)
    )


def _miss(share: Array) -> Array:
    """q. Rounding can put the share of a depot's only customer just above 1."""
    return jnp.maximum(1 - share, 0)


def _run_in(others: Array, count: Array) -> Array:
    """The steps from this count within which the recurrence forgets its start, but for e⁻³⁰.

    At n steps from the turning point, a step shrinks the error by e to the n / √(mq·k).
    """
    return 9 + 7.7 * jnp.sqrt(jnp.sqrt(others * (count + 3 * jnp.sqrt(others))))
