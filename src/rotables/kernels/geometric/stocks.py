"""The whole requisitions that a stock can fill, when their sizes are geometric.

Each unit ends its requisition with one chance e = 2 / (variance_to_mean + 1), whatever came before.
So Z units fill I ~ Binomial(Z, e) whole requisitions, and what is left of the next is geometric
again. A pipeline of U requisitions then leaves E(U − I)⁺ / e units short and E(I − U)⁺ / e on hand,
and a unit is issued at once with the chance P(U < I).
"""

import functools
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.kernels.laws.arrays import level_index, resize, running_sum, take, total
from rotables.kernels.laws.counts import Window
from rotables.kernels.laws.heads import measure_by_stock
from rotables.kernels.laws.size_bounds import DEVIATIONS, highest_count, lowest_count


class Position(NamedTuple):
    """An inventory position: ``top``, or any one of the ``lot`` − 1 levels below it.

    The arithmetic is written for either array library, as windows are sized in NumPy.
    """

    top: AnyArray
    ending: AnyArray
    """The chance that a unit is its requisition's last."""
    lot: AnyArray = 1.0
    lower_weight: AnyArray = 1.0
    """The chance of each lower level, over that of the top."""

    @property
    def top_chance(self) -> AnyArray:
        """The chance of the top level."""
        return 1 / (1 + self.lower_weight * (self.lot - 1))

    @property
    def mean_drawdown(self) -> AnyArray:
        """How far it lies below its top, on average."""
        return self.lower_weight * self.top_chance * self.lot * (self.lot - 1) / 2

    def bottom(self, xp: ModuleType) -> AnyArray:
        """The lowest level that is not negative."""
        return xp.maximum(self.top - self.lot + 1, 0)

    def no_higher_than_needed(
        self, xp: ModuleType, mean: AnyArray, dispersion: AnyArray = 0.0
    ) -> "Position":
        """Moved down, if even its bottom would fill more than such a pipeline can ask."""
        most = highest_count(xp, mean, mean * (1 + dispersion), dispersion)
        enough = xp.ceil((DEVIATIONS + xp.sqrt(most + 11)) ** 2 / self.ending)
        return self._replace(top=xp.minimum(self.top, enough + self.lot))

    def span(self, xp: ModuleType) -> tuple[AnyArray, AnyArray]:
        """The fewest and the most requisitions that it can fill."""
        low, high = self.bottom(xp) * self.ending, xp.maximum(self.top, 0) * self.ending
        most = highest_count(xp, high, high * (1 - self.ending))
        return lowest_count(xp, low, low * (1 - self.ending)), xp.clip(self.top, 0, most)


def position_of(
    xp: ModuleType,
    top: AnyArray,
    ratio: AnyArray,
    quantity: AnyArray,
    scrap_rate: AnyArray,
    policy: str,
) -> tuple[Position, AnyArray]:
    """The position and the rate of orders, given the rate of requisitions that are scrapped."""
    ending, lot = 2 / (ratio + 1), xp.where(scrap_rate > 0, quantity, 1.0)
    if policy == "sS":
        # After an order, a later requisition ends on each lower level with the chance e.
        position = Position(top, ending, lot, ending)
        return position, scrap_rate * position.top_chance
    crossing = -xp.expm1(lot * xp.log1p(-xp.minimum(ending, 1 - 1e-16))) / (ending * lot)
    return Position(top, ending, lot), scrap_rate * crossing


def filled_law(position: Position, size: int, *, lots: bool) -> Window:
    """The law of I. Its mass is the chance that the position is not negative."""
    law = _binomial_window(jnp.maximum(position.top, 0), position.ending, size)
    if not lots:
        return Window(law.first, law.pmf * (position.top >= 0)[None])
    low = _binomial_window(position.bottom(jnp), position.ending, size)
    top = take(law.pmf, low.counts - law.first[None])
    return Window(low.first, _over_the_lot(position, top, low.pmf) * (position.top >= 0)[None])


def _over_the_lot(position: Position, top: Array, bottom: Array) -> Array:
    """Mix the binomial laws of all levels, from those of the two ends.

    Between them the count passes i with the chance P(top > i) − P(bottom > i), and takes 1 / e
    levels to do so. That difference comes from whichever end of the laws keeps its digits.
    """
    at_most = running_sum(bottom)
    above = resize(running_sum(top - bottom, reverse=True)[1:], len(top))
    passes = jnp.maximum(jnp.where(at_most < 0.5, running_sum(bottom - top), above), 0)
    lower = position.lower_weight / position.ending
    return position.top_chance[None] * (top + lower[None] * passes)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _binomial_window(trials: Array, chance: Array, size: int) -> Window:
    """The whole law by its ratios. Its window starts near enough to the mean for no overflow."""
    miss = jnp.maximum(lax.optimization_barrier(1 - chance), 1e-20)
    first = lowest_count(jnp, trials * chance, trials * chance * (1 - chance))
    counts = first[None] + level_index(size, first)
    ratios = jnp.maximum(trials[None] - counts, 0) * (chance / miss)[None] / (counts + 1)
    terms = lax.scan(lambda term, ratio: (term * ratio, term), jnp.ones_like(first), ratios)[1]
    return Window(first, terms * (1 / total(terms))[None])


@_binomial_window.defjvp
def _binomial_slope(
    size: int, inputs: tuple[Array, Array], changes: tuple[Array, Array]
) -> tuple[Window, Window]:
    """By the chance, from the law with one trial less. Ratios would overflow at a chance of 1."""
    trials, chance = inputs
    law = _binomial_window(trials, chance, size)
    fewer = _binomial_window(jnp.maximum(trials - 1, 0), chance, size)
    index = law.counts - fewer.first[None]
    slope = take(fewer.pmf, index - 1) - take(fewer.pmf, index)
    return law, Window(jnp.zeros_like(law.first), slope * (trials * changes[1])[None])


def facing(first: Array, head: Array, filled: Window) -> dict[str, Array]:
    """The measures at each count of ``filled``, times its chance, all in requisitions.

    The head is that of the pipeline less ``first``. A count past it must be past all its mass.
    """
    levels, stock = len(head) - 2, filled.counts - first[None]
    index, seen = jnp.clip(stock, 0, levels - 1), (stock >= 0) * filled.pmf

    def at(measure: str) -> Array:
        return take(measure_by_stock(head, measure), index)

    backorders = jnp.where(stock < levels, at("backorders"), 0) + jnp.maximum(-stock, 0)
    at_most = at("no_backorder_probability")
    return {
        "backorders": backorders * filled.pmf,
        "on_hand": (at("on_hand") + stock - index) * seen,
        "fill_rate": jnp.where(stock < levels, at("fill_rate"), at_most) * seen,
        "no_backorder_probability": at_most * seen,
    }
