"""Narrow a large catalogue's tables to the levels that a plan could want.

At a *price* θ, in loss saved per unit of money, each part by itself takes the stock with the least
loss + θ × cost. The sum of those least values bounds every plan, and is tightest at the price where
the goal is just met. Coarse tables find that price roughly. Only levels that are best at some price
near it are then kept, and parts that were tabulated in steps are tabulated again, more finely.

A stock between two levels does no better than the level above it, and costs less by under a step at
each site. So a table in steps still gives a bound, with that much allowed for.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch import progress
from rotables.planning.budget.frontier import Loss, allowed_loss
from rotables.planning.budget.stock_limits import StockLimits
from rotables.planning.budget.stock_tables import NEGLIGIBLE, Boxes, StockTables, Tabulator

_COARSE_LEVELS, _FINE_LEVELS = 16, 192
_FINE_ENTRIES = 10_000_000
"""A few parts get more levels, up to so many entries in all."""
_SHORT = 1e-3
"""Short tables end about where a unit saves this many backorders."""
_IN_CACHE = 2**16
# These are all logarithms of prices: the range searched, and the margins kept around an estimate.
_LOWEST, _HIGHEST = -100.0, 100.0
_ROUGH_MARGIN, _FINE_MARGIN = 0.8, 0.1


class Search(NamedTuple):
    """What a plan must meet: a budget above the least stock, or else a limit on its loss."""

    loss_of: Loss
    limits: StockLimits
    budget: float | None
    most_loss: float

    def best_price(
        self, tables: Sequence[StockTables], low: float, high: float, within: float
    ) -> float:
        """The logarithm of the price with the tightest bound, by golden section."""
        bound, golden = self.bounds(tables, allow_for_steps=False), (5**0.5 - 1) / 2
        left, right = high - golden * (high - low), low + golden * (high - low)
        at_left, at_right = bound(left), bound(right)
        while high - low > within:
            # Where rounding hides the slope, a budget is at a low price and a target at a high one.
            tied = math.isclose(at_left, at_right, rel_tol=1e-12)
            if (self.budget is None) if tied else at_left > at_right:
                high, right, at_right = right, left, at_left
                at_left = bound(left := high - golden * (high - low))
            else:
                low, left, at_left = left, right, at_right
                at_right = bound(right := low + golden * (high - low))
        return (low + high) / 2

    def bounds(
        self, tables: Sequence[StockTables], *, allow_for_steps: bool
    ) -> Callable[[float], float]:
        """From a log price to the bound on the loss, or on the cost above the least stock."""
        limits = self.limits
        losses = [
            _levels_first(allowed_loss(some, self.loss_of(some), limits, past=True))
            for some in tables
        ]
        prices = [limits.price[some.rows[:, 0]] for some in tables]
        started = sum(
            price
            @ ((some.start - limits.boxes(some.rows)[0]).sum(1) - allow_for_steps * some.rounding)
            for some, price in zip(tables, prices, strict=True)
        )

        def bound(log_price: float) -> float:
            worth, total = math.exp(log_price), 0.0
            for some, loss, price in zip(tables, losses, prices, strict=True):
                total += _by_depot_level(loss, worth * price * some.step).min(1).sum()
            if self.budget is None:
                return (total - self.most_loss) / worth + started
            return total + worth * (started - self.budget)

        return bound


class Narrowed(NamedTuple):
    """Tables that hold the best plans near the goal, and a proven bound."""

    tables: list[StockTables]
    bound: float
    coarse: list[StockTables]
    """Those over all levels that gave the first price."""


def narrowed(tabulators: Sequence[Tabulator], search: Search) -> Narrowed:
    """Find the price, and the levels around it."""
    (centre, coarse), margin = _rough_price(tabulators, search), _ROUGH_MARGIN
    rows = sum(each.rows.size for each in tabulators)
    levels = int(np.clip(math.sqrt(_FINE_ENTRIES / rows), _FINE_LEVELS, 4096))
    while True:
        ends = centre - margin, centre + margin
        tables = [some for each in tabulators for some in _around(each, search, ends, levels)]
        found = search.best_price(tables, *ends, _FINE_MARGIN / 2)
        inside = ends[0] + _FINE_MARGIN < found < ends[1] - _FINE_MARGIN
        if inside or margin > _HIGHEST - _LOWEST or not _LOWEST < found < _HIGHEST:
            break
        centre, margin = found + math.copysign(margin, found - centre), 2 * margin
    ends = max(found - _FINE_MARGIN, ends[0]), min(found + _FINE_MARGIN, ends[1])
    tables = [_cut_to(some, _wanted(some, search, ends)) for some in tables]
    best = search.best_price(tables, *ends, 1e-4)
    return Narrowed(tables, search.bounds(tables, allow_for_steps=True)(best), coarse)


def _rough_price(
    tabulators: Sequence[Tabulator], search: Search
) -> tuple[float, list[StockTables]]:
    """From short tables, unless at that price even dear parts would be stocked past their ends."""
    if not tabulators[0].fill_rates:
        short = [
            tables
            for each in tabulators
            for tables in each.within(
                np.arange(len(each.rows)), each.likely_boxes(_SHORT), _COARSE_LEVELS
            )
        ]
        price = search.best_price(short, _LOWEST, _HIGHEST, 0.3)
        dear = np.quantile(np.concatenate([each.price / each.weight for each in tabulators]), 0.9)
        if math.exp(price) * dear > _SHORT / 10 and price < _HIGHEST - 1:
            return price, short
    whole = [tables for each in tabulators for tables in each.sufficient(_COARSE_LEVELS)]
    return search.best_price(whole, _LOWEST, _HIGHEST, 0.3), whole


def _around(
    tabulator: Tabulator, search: Search, ends: tuple[float, float], levels: int
) -> Iterator[StockTables]:
    """Each part's levels for these prices, in as small steps as narrowing its range allows."""
    # Only for backorders does each further unit save less than the last.
    worth = (
        NEGLIGIBLE
        if tabulator.fill_rates
        else math.exp(ends[0]) * tabulator.price / tabulator.weight
    )
    made, boxes = tabulator.sufficient(levels, worth), tabulator.likely_boxes()
    boxes = Boxes(boxes.low.copy(), boxes.high)
    while True:
        again = []
        for tables in made:
            wanted = _wanted(tables, search, ends)
            finer = -(-(wanted.high - wanted.low).max(1) // (levels - 1))
            done = np.maximum(finer, 1) > 0.7 * tables.step
            boxes.low[tables.parts], boxes.high[tables.parts] = wanted
            again.append(tables.parts[~done])
            progress.advance(int(done.sum()))
            if done.any():
                yield _cut_to(tables, wanted, done)
        if not len(parts := np.concatenate(again)):
            return
        made = tabulator.within(parts, boxes, levels)


def _wanted(tables: StockTables, search: Search, ends: tuple[float, float]) -> Boxes:
    """Boxes that hold each part's best stock at every price between the two ends."""
    loss = search.loss_of(tables)
    relaxed, strict = (
        allowed_loss(tables, loss, search.limits, past) for past in (tables.step.max() > 1, False)
    )
    # A part that costs nothing is still not stocked past what is negligible.
    price = search.limits.price[tables.rows[:, 0]]
    weight = np.minimum(loss[:, :, 0, 0].sum(1), 1) + 1e-200
    low, high = (
        np.maximum(math.exp(end) * price, floor * weight) * tables.step
        for end, floor in zip(ends, (NEGLIGIBLE / 100, NEGLIGIBLE), strict=True)
    )
    slack = high * tables.rounding / tables.step

    # Each depot level's value is concave in the price, so it lies above its chord. The best value
    # lies below the lines of any two stocks, such as the best at either end.
    turned = _levels_first(relaxed)
    at_low, at_high = (_by_depot_level(turned, worth) for worth in (low, high))
    lines = [
        _best_stock(strict, values, worth) for values, worth in ((at_low, low), (at_high, high))
    ]
    (loss_low, count_low), (loss_high, count_high) = lines
    crossing = (loss_high - loss_low) / np.maximum(count_low - count_high, 1)
    kept = np.zeros(at_low.shape, bool)
    for worth in (low, np.clip(crossing, low, high), high):
        along = ((worth - low) / (high - low))[:, None]
        best = np.minimum(loss_low + worth * count_low, loss_high + worth * count_high)
        with np.errstate(invalid="ignore"):
            kept |= (1 - along) * at_low + along * at_high <= (best * (1 + 1e-9) + slack)[:, None]

    part, depot = np.nonzero(kept)
    rows, levels = relaxed[part, :, depot], np.arange(loss.shape[3])

    def near_best(worth: np.ndarray) -> np.ndarray:
        values = rows + worth[part, None, None] * levels
        return values <= values.min(2, keepdims=True) + slack[part, None, None]

    first = np.column_stack([depot, near_best(high).argmax(2)])
    last = np.column_stack([depot, levels[-1] - near_best(low)[..., ::-1].argmax(2)])
    starts, step = np.flatnonzero(np.diff(part, prepend=-1)), tables.step[:, None]
    lowest = np.maximum(step * np.minimum.reduceat(first, starts) - step + 1, 0)
    highest = tables.start + step * np.maximum.reduceat(last, starts)
    return Boxes(tables.start + lowest, np.minimum(highest, search.limits.boxes(tables.rows)[1]))


def _cut_to(tables: StockTables, boxes: Boxes, chosen: np.ndarray | None = None) -> StockTables:
    step = tables.step[:, None]
    first, last = (boxes.low - tables.start) // step, -((tables.start - boxes.high) // step)
    chosen = np.ones(len(step), bool) if chosen is None else chosen
    lengths = (last - first + 1)[chosen]
    shape = lengths[:, 0].max(), max(lengths[:, 1:].max(), 2)
    return tables.cut(tables.start + first * step, np.ones_like(tables.step), shape).of(chosen)


def _levels_first(loss: np.ndarray) -> np.ndarray:
    """The same array, laid out so that a minimum over a few base levels runs along the others."""
    return (
        np.moveaxis(np.ascontiguousarray(np.moveaxis(loss, 3, 1)), 1, 3)
        if loss.shape[3] < 48
        else loss
    )


def _by_depot_level(loss: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """The least loss + ``worth`` × levels at [part, depot level]."""
    worth = worth[:, None]
    parts, bases, depots, levels = loss.shape
    by_base, count = np.empty(loss.shape[:3]), max(_IN_CACHE // (bases * depots * levels), 1)
    for some in (slice(start, start + count) for start in range(0, parts, count)):
        (loss[some] + (worth[some] * np.arange(levels))[:, None, None]).min(3, out=by_base[some])
    return by_base.sum(1) + worth * np.arange(loss.shape[2])


def _best_stock(
    loss: np.ndarray, values: np.ndarray, worth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The loss and the number of levels of an allowed stock that is best, or nearly."""
    depot = np.where(np.isfinite(loss[:, 0, :, 0]), values, np.inf).argmin(1)
    row = loss[np.arange(len(loss)), :, depot]
    base = (row + worth[:, None, None] * np.arange(loss.shape[3])).argmin(2)
    return np.take_along_axis(row, base[..., None], 2).sum((1, 2)), depot + base.sum(1)
