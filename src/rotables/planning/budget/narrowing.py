"""Narrow a large catalogue's tables to the levels that a plan could want.

At a *price* θ, in loss saved per unit of money, each part by itself takes the stock with the least
*value*, which is its loss + θ × cost. The sum of those least values bounds every plan, and is
tightest at the price where the goal is just met. Coarse tables find that price roughly. Only levels
that are best at some price near it are then kept, and parts that were tabulated in steps are
tabulated again, more finely.

A stock between two levels does no better than the level above it, and costs less by under a step at
each site. So a table in steps still gives a bound, with that much allowed for.

Prices span many orders of magnitude, so they are held as logarithms.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch import progress
from rotables.planning.budget.frontier import allowed_loss
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_tables import NEGLIGIBLE, Boxes, StockTables, Tabulator
from rotables.planning.budget.wanted_levels import (
    Prices,
    by_depot_level,
    levels_first,
    wanted_levels,
)

_COARSE_LEVELS = 16
"""The fewest that a table's shape shows in."""
_FINE_LEVELS = 192
"""Enough for most parts to need no steps."""
_MOST_LEVELS = 4096
_FINE_ENTRIES = 10_000_000
"""A few parts get more levels, up to the most, with so many entries in all."""
_SHORT = 1e-3
"""Short tables end about where a unit saves this many backorders."""
_ANY_PRICE = Prices(-100.0, 100.0)
"""Wider than the ratio of any loss to any cost."""
_ROUGH_PRECISION = 0.3
_ROUGH_MARGIN = 0.8
"""Around the coarse tables' price. It is doubled if the true one lies outside."""
_FINE_MARGIN = 0.1
"""Around the true price, so that the last greedy moves have levels to choose from."""
_FINAL_PRECISION = 1e-4
"""The bound is flat at its best price, so it loses about the square of this."""
_WORTHWHILE_SHRINKING = 0.7
"""A part is tabulated again only if its steps would shrink to this share, or less."""


class Narrowed(NamedTuple):
    """Tables that hold the best plans near the goal, and a proven bound."""

    tables: list[StockTables]
    bound: float
    coarse: list[StockTables]
    """Those over all levels that gave the first price."""


def narrowed(problem: Problem) -> Narrowed:
    """Find the price, and the levels around it."""
    centre, coarse = _rough_price(problem)
    rows = sum(tabulator.rows.size for tabulator in problem.tabulators)
    levels = int(np.clip(math.sqrt(_FINE_ENTRIES / rows), _FINE_LEVELS, _MOST_LEVELS))
    margin = _ROUGH_MARGIN
    while True:
        prices = Prices(centre - margin, centre + margin)
        tables = [t for each in problem.tabulators for t in _around(each, problem, prices, levels)]
        price = _best_price(problem, tables, prices, _FINE_MARGIN / 2)
        is_inside = prices.low + _FINE_MARGIN < price < prices.high - _FINE_MARGIN
        is_extreme = not _ANY_PRICE.low < price < _ANY_PRICE.high
        if is_inside or is_extreme or margin > _ANY_PRICE.high - _ANY_PRICE.low:
            break
        centre = price + math.copysign(margin, price - centre)
        margin *= 2

    near = Prices(max(price - _FINE_MARGIN, prices.low), min(price + _FINE_MARGIN, prices.high))
    tables = [_cut_to(some, wanted_levels(some, problem, near)) for some in tables]
    price = _best_price(problem, tables, near, _FINAL_PRECISION)
    return Narrowed(tables, _bound_by_price(problem, tables, allow_for_steps=True)(price), coarse)


def _rough_price(problem: Problem) -> tuple[float, list[StockTables]]:
    """From short tables, unless at that price even dear parts would be stocked past their ends."""
    tabulators = problem.tabulators
    if not problem.is_for_fill_rate:
        short = [tables for tabulator in tabulators for tables in _short_tables(tabulator)]
        price = _best_price(problem, short, _ANY_PRICE, _ROUGH_PRECISION)
        dear = np.quantile(np.concatenate([each.price / each.weight for each in tabulators]), 0.9)
        if math.exp(price) * dear > _SHORT / 10 and price < _ANY_PRICE.high - 1:
            return price, short
    whole = [tables for tabulator in tabulators for tables in tabulator.sufficient(_COARSE_LEVELS)]
    return _best_price(problem, whole, _ANY_PRICE, _ROUGH_PRECISION), whole


def _short_tables(tabulator: Tabulator) -> Iterator[StockTables]:
    every_part = np.arange(len(tabulator.rows))
    return tabulator.within(every_part, tabulator.likely_boxes(_SHORT), _COARSE_LEVELS)


def _best_price(
    problem: Problem, tables: Sequence[StockTables], prices: Prices, precision: float
) -> float:
    """The price with the tightest bound, by golden section, as the bound has a single peak."""
    bound = _bound_by_price(problem, tables, allow_for_steps=False)
    golden = (5**0.5 - 1) / 2
    low, high = prices
    left = high - golden * (high - low)
    right = low + golden * (high - low)
    at_left = bound(left)
    at_right = bound(right)
    while high - low > precision:
        # Where rounding hides the slope, a budget is at a low price and a target at a high one.
        is_flat = math.isclose(at_left, at_right, rel_tol=1e-12)
        peak_is_left = (problem.budget is None) if is_flat else at_left > at_right
        if peak_is_left:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = bound(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = bound(right)
    return (low + high) / 2


def _bound_by_price(
    problem: Problem, tables: Sequence[StockTables], *, allow_for_steps: bool
) -> Callable[[float], float]:
    """From a price to the bound on the loss or, for a target, on the cost."""
    limits = problem.limits
    losses = []
    step_costs = []
    cost_of_first_levels = 0.0
    for some in tables:
        unit_cost = limits.price[some.rows[:, 0]]
        losses.append(levels_first(allowed_loss(some, problem.loss_of(some), limits, past=True)))
        step_costs.append(unit_cost * some.step)
        units = (some.start - limits.boxes(some.rows).low).sum(1) - allow_for_steps * some.rounding
        cost_of_first_levels += unit_cost @ units

    def bound(price: float) -> float:
        theta = math.exp(price)
        least_value = sum(
            by_depot_level(loss, theta * step_cost).min(1).sum()
            for loss, step_cost in zip(losses, step_costs, strict=True)
        )
        if problem.budget is None:
            return (least_value - problem.most_loss) / theta + cost_of_first_levels
        return least_value + theta * (cost_of_first_levels - problem.budget)

    return bound


def _around(
    tabulator: Tabulator, problem: Problem, prices: Prices, levels: int
) -> Iterator[StockTables]:
    """Each part's levels for these prices, in as small steps as narrowing its range allows."""
    least_saving: np.ndarray | float = NEGLIGIBLE
    if not problem.is_for_fill_rate:  # Only for backorders does each unit save less than the last.
        least_saving = math.exp(prices.low) * tabulator.price / tabulator.weight
    pending = tabulator.sufficient(levels, least_saving)
    likely = tabulator.likely_boxes()
    boxes = Boxes(likely.low.copy(), likely.high)
    while True:
        to_refine = []
        for tables in pending:
            wanted = wanted_levels(tables, problem, prices)
            finer_step = -(-(wanted.high - wanted.low).max(1) // (levels - 1))
            is_done = np.maximum(finer_step, 1) > _WORTHWHILE_SHRINKING * tables.step
            boxes.low[tables.parts] = wanted.low
            boxes.high[tables.parts] = wanted.high
            to_refine.append(tables.parts[~is_done])
            progress.advance(int(is_done.sum()))
            if is_done.any():
                yield _cut_to(tables, wanted, is_done)
        parts = np.concatenate(to_refine)
        if not len(parts):
            return
        pending = tabulator.within(parts, boxes, levels)


def _cut_to(tables: StockTables, boxes: Boxes, chosen: np.ndarray | None = None) -> StockTables:
    """The levels that cover these boxes, of all parts or of the chosen ones."""
    step = tables.step[:, None]
    first = (boxes.low - tables.start) // step
    last = -((tables.start - boxes.high) // step)
    chosen = np.ones(len(step), bool) if chosen is None else chosen
    lengths = (last - first + 1)[chosen]
    shape = lengths[:, 0].max(), max(lengths[:, 1:].max(), 2)
    return tables.cut(tables.start + first * step, np.ones_like(tables.step), shape).of(chosen)
