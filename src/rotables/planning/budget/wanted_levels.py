"""Which levels of a table can hold a part's best stock, at some price within a range.

A stock's *value* is its loss + θ × cost, a straight line in the price θ. Two facts rule levels out:

- The best value at one depot level is the least of some lines, so it is concave in θ, and lies
  above its chord between the two ends of the range.
- The best value of all lies below the line of any one stock, such as the best at either end.

A depot level whose chord is nowhere below both of those lines is never the best. Behind each level
that is left, a base's best stock falls as the price rises, so the two ends of the range enclose it.
"""

import math
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.frontier import allowed_loss
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_tables import NEGLIGIBLE, Boxes, StockTables

_IN_CACHE = 2**16
"""Numbers to work on at a time, which is half a megabyte."""

_SHORT_AXIS = 48
"""NumPy is slow to reduce an innermost axis that is shorter than about this."""

_ROUNDING = 1e-9
"""Values within this share of each other count as equal."""

_TINY = 1e-200
"""Keeps the charge above 0 for a part that has no loss at all."""

_FREE_PRICE_RANGE = 100
"""A free part's two charges are this far apart, so that they too enclose a range of levels."""


class Prices(NamedTuple):
    """A range of them, as logarithms."""

    low: float
    high: float


class _Charges(NamedTuple):
    """By part, what one more level adds to the value at either end of the range."""

    low: np.ndarray
    high: np.ndarray
    slack: np.ndarray
    """By how much a stock between two levels can beat the level above it."""


class _Line(NamedTuple):
    """One stock of each part."""

    loss: np.ndarray
    levels: np.ndarray
    """Summed over its sites."""

    def at(self, charge: np.ndarray) -> np.ndarray:
        return self.loss + charge * self.levels


def wanted_levels(tables: StockTables, problem: Problem, prices: Prices) -> Boxes:
    """Boxes that hold each part's best stock at every price in the range."""
    loss = problem.loss_of(tables)
    charges = _charges(tables, loss, problem, prices)
    allowed = allowed_loss(tables, loss, problem.limits)
    # A limit may lie between two levels, and the level above it then stands for that stock.
    is_in_steps = tables.step.max() > 1
    optimistic = allowed_loss(tables, loss, problem.limits, past=is_in_steps)
    part, depot = np.nonzero(_possible_depot_levels(allowed, optimistic, charges))

    by_base_level = optimistic[part, :, depot]
    nearly_best_when_dear = _nearly_best(by_base_level, charges.high[part], charges.slack[part])
    nearly_best_when_cheap = _nearly_best(by_base_level, charges.low[part], charges.slack[part])
    top = loss.shape[3] - 1
    first = np.column_stack([depot, nearly_best_when_dear.argmax(2)])
    last = np.column_stack([depot, top - nearly_best_when_cheap[..., ::-1].argmax(2)])

    # Enclose all of a part's depot levels, and the stocks that its lowest level stands for.
    starts = np.flatnonzero(np.diff(part, prepend=-1))
    step = tables.step[:, None]
    level_below = np.minimum.reduceat(first, starts) - 1
    lowest = tables.start + np.maximum(step * level_below + 1, 0)
    highest = tables.start + step * np.maximum.reduceat(last, starts)
    return Boxes(lowest, np.minimum(highest, problem.limits.boxes(tables.rows).high))


def _charges(tables: StockTables, loss: np.ndarray, problem: Problem, prices: Prices) -> _Charges:
    """A part that costs nothing is charged a little, so that it stops at what is negligible."""
    unit_cost = problem.limits.price[tables.rows[:, 0]]
    negligible = NEGLIGIBLE * (np.minimum(loss[:, :, 0, 0].sum(1), 1) + _TINY)
    low = np.maximum(math.exp(prices.low) * unit_cost, negligible / _FREE_PRICE_RANGE)
    high = np.maximum(math.exp(prices.high) * unit_cost, negligible)
    return _Charges(low * tables.step, high * tables.step, slack=high * tables.rounding)


def _possible_depot_levels(
    allowed: np.ndarray, optimistic: np.ndarray, charges: _Charges
) -> np.ndarray:
    """At [part, depot level]. A chord comes nearest at either end, or where the lines cross."""
    turned = levels_first(optimistic)
    at_low = by_depot_level(turned, charges.low)
    at_high = by_depot_level(turned, charges.high)
    ample = _best_stock(allowed, at_low, charges.low)
    frugal = _best_stock(allowed, at_high, charges.high)
    crossing = (frugal.loss - ample.loss) / np.maximum(ample.levels - frugal.levels, 1)

    is_possible = np.zeros(at_low.shape, bool)
    for charge in (charges.low, np.clip(crossing, charges.low, charges.high), charges.high):
        along = ((charge - charges.low) / (charges.high - charges.low))[:, None]
        ceiling = np.minimum(ample.at(charge), frugal.at(charge)) * (1 + _ROUNDING) + charges.slack
        with np.errstate(invalid="ignore"):  # A level that is not allowed has an infinite value.
            is_possible |= (1 - along) * at_low + along * at_high <= ceiling[:, None]
    return is_possible


def _best_stock(loss: np.ndarray, by_depot: np.ndarray, charge: np.ndarray) -> _Line:
    """An allowed stock that is best at this charge, or nearly."""
    depot = np.where(np.isfinite(loss[:, 0, :, 0]), by_depot, np.inf).argmin(1)
    by_base_level = loss[np.arange(len(loss)), :, depot]
    base = (by_base_level + charge[:, None, None] * np.arange(loss.shape[3])).argmin(2)
    total_loss = np.take_along_axis(by_base_level, base[..., None], 2).sum((1, 2))
    return _Line(total_loss, depot + base.sum(1))


def _nearly_best(loss: np.ndarray, charge: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """At [case, base, base level]."""
    values = loss + charge[:, None, None] * np.arange(loss.shape[2])
    return values <= values.min(2, keepdims=True) + slack[:, None, None]


def levels_first(loss: np.ndarray) -> np.ndarray:
    """The same array, laid out so that a minimum over a few base levels runs along the others."""
    if loss.shape[3] >= _SHORT_AXIS:
        return loss
    return np.moveaxis(np.ascontiguousarray(np.moveaxis(loss, 3, 1)), 1, 3)


def by_depot_level(loss: np.ndarray, charge: np.ndarray) -> np.ndarray:
    """The best value at [part, depot level], where each base takes its own best level."""
    parts, bases, depot_levels, base_levels = loss.shape
    by_base = np.empty((parts, bases, depot_levels))
    count = max(_IN_CACHE // (bases * depot_levels * base_levels), 1)
    for start in range(0, parts, count):
        some = slice(start, start + count)
        for_stock = charge[some, None] * np.arange(base_levels)
        (loss[some] + for_stock[:, None, None]).min(3, out=by_base[some])
    return by_base.sum(1) + charge[:, None] * np.arange(depot_levels)
