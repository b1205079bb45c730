"""The best stock of each base at a price, behind one depot stock.

Each further unit saves fewer backorders than the last, so bisection finds where one is no longer
worth its price. What it adds to a fill rate follows the law of the base's pipeline. That mostly
rises and then falls, and the falling side is then compared with the least stock. But behind a thin
depot the law has two humps, one for when the depot owes nothing. Such bases take a descent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from rotables.kernels.laws.arrays import level_index, resize, take
from rotables.kernels.pricing.descent import Precision, Trial, first_where, least_between
from rotables.kernels.pricing.units import Sizes, binomial_mean

_FLAT = 1e-14
"""Neighbouring chances that differ by less may differ by rounding alone."""


class Range(NamedTuple):
    """Of stocks, with both ends."""

    low: Array
    high: Array


class Priced(NamedTuple):
    """By base: a stock, and a lower bound on any stock's loss plus its price."""

    stock: Array
    bound: Array


@dataclass(frozen=True)
class Shelves:
    """The bases of some parts, at [base, part]."""

    shortage: Array
    """The measure of the loss, by the requisitions that a stock fills."""
    weight: Array
    sizes: Sizes
    today: Array
    move_price: Array
    """For each unit above today's."""
    single_units: bool
    is_convex: bool

    def mean(self, by_count: Array, stock: Array) -> Array:
        """Over the requisitions that a stock fills."""
        if self.single_units:
            return take(by_count, stock[None])[0]
        return binomial_mean(by_count, stock, self.sizes)

    def loss(self, stock: Array) -> Array:
        """Weighted, and with the price of moves."""
        moved = jnp.maximum(stock - self.today, 0)
        return self.weight * self.mean(self.shortage, stock) + self.move_price * moved

    def best(self, price: Array, likely: Range, allowed: Range, precision: Precision) -> Priced:
        """At a price by base. Dearer and cheaper prices have given the ``likely`` stocks."""
        saved = _falls(self.shortage)
        # No more units than this could pay for themselves, even if they ended all shortage.
        affordable = likely.low + jnp.floor(self.weight * self.shortage[0] / price)
        high = jnp.minimum(likely.high, affordable)

        def is_enough(stock: Array) -> Array:
            gain = self.weight * self.sizes.ending * self.mean(saved, stock)
            is_too_little = gain <= price + self.move_price * (stock >= self.today)
            return is_too_little if self.is_convex else is_too_little & self._is_past(saved, stock)

        stock = first_where(is_enough, likely.low, high)
        best = Priced(stock, self.loss(stock) + price * stock)
        if self.is_convex:
            return best
        best = _better(best, Priced(likely.low, self.loss(likely.low) + price * likely.low))
        return self._mended(best, _has_several_humps(saved), price, allowed, precision)

    def _is_past(self, saved: Array, stock: Array) -> Array:
        """Whether gains have begun to fall. Where they are flat, the side of the mode decides."""
        counts = level_index(len(saved), stock)
        mode = jnp.where(saved == saved.max(0, keepdims=True), counts, 0).max(0)
        is_early = stock * self.sizes.ending < mode
        return self.mean(_falls(saved), stock) > jnp.where(is_early, _FLAT, -_FLAT)

    def _mended(
        self, best: Priced, is_doubtful: Array, price: Array, allowed: Range, precision: Precision
    ) -> Priced:
        """Search the doubtful bases again, without an assumption on the shape of their gains."""

        def trial_at(stock: Array) -> Trial:
            value = self.loss(stock) + price * stock
            # Units that must be held anyway would only make the relative precision coarser.
            value = value - price * allowed.low
            return Trial(value, value, price + self.move_price, jnp.ones_like(stock), stock)

        high = jnp.where(is_doubtful, allowed.high, -1.0)
        least = least_between(trial_at, allowed.low, high, precision, allowed.low)
        held = price * allowed.low
        is_better = is_doubtful & (least.value + held < best.bound)
        return Priced(
            jnp.where(is_better, least.choice, best.stock),
            jnp.where(is_doubtful, least.bound + held, best.bound),
        )


def _falls(values: Array) -> Array:
    """From each count to the next."""
    return values - resize(values, len(values), before=-1)


def _better(one: Priced, other: Priced) -> Priced:
    is_other = other.bound <= one.bound
    return Priced(jnp.where(is_other, other.stock, one.stock), jnp.minimum(one.bound, other.bound))


def _has_several_humps(pmf: Array) -> Array:
    """Whether it rises again after a fall. If not, no binomial mean of it does (Karlin, 1968)."""
    falls = _falls(pmf)
    counts = level_index(len(pmf), pmf[0])
    first_fall = jnp.where(falls > _FLAT, counts, len(pmf)).min(0)
    last_rise = jnp.where(falls < -_FLAT, counts, 0).max(0)
    return first_fall < last_rise
