"""The parts that are planned from tables of their stocks.

Those are the parts with other laws than the search at a price knows, all parts under NumPy, and all
parts of a catalogue that is small enough for a proof. Tables with too many levels go in steps. They
are then made again, ever closer around the plan, and the bound allows for the stocks between steps.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rotables.batch.progress import advance
from rotables.planning.budget.frontier import Found, Frontier, Loss, best_at, joined, points_of
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import by_site
from rotables.planning.budget.stock_tables import EVERY_LEVEL, Boxes, StockTables, Tabulator

_MOST_WORK = 60_000_000
"""In entries of all tables of a catalogue, which take some ten seconds to search."""

_ENTRIES_PER_TOTAL = 100
"""Each total of a part becomes a point, which costs as much as so many entries."""

_SUMS_PER_ENTRY = 20
"""So many steps of the dynamic programme over the bases cost as much as an entry."""

_FEWEST_LEVELS = 16
"""However many parts there are. With fewer, a table shows nothing of its shape."""

_CLOSER_LEVELS = 33
"""Two steps to either side of a stock, each cut into eight."""


class Some(NamedTuple):
    """Parts of one block."""

    block: Tabulator
    parts: np.ndarray


def work_of(chosen: Iterable[Some], most_levels: int = EVERY_LEVEL) -> float:
    """Roughly that of searching their whole tables, in entries."""
    work = 0.0
    for block, parts in chosen:
        lengths = block.likely_lengths()[parts]
        lengths /= np.maximum(lengths.max(1, keepdims=True) / most_levels, 1)
        bases = block.rows.shape[1]
        work += bases * lengths.prod(1).sum() + _ENTRIES_PER_TOTAL * (lengths @ [1, bases]).sum()
    return work


def work_of_sharing(lengths: np.ndarray, bases: int) -> float:
    """In entries, what it adds if a base's loss is not convex. Lengths are at [part, echelon]."""
    sums = lengths[:, 0] * lengths[:, 1] ** 2 * bases * (bases - 1) / 2
    return float(sums.sum()) / _SUMS_PER_ENTRY


class Tabled:
    """Their points, by one loss at a time."""

    def __init__(self, problem: Problem, chosen: Iterable[Some]) -> None:
        self._problem = problem
        self._chosen = [some for some in chosen if len(some.parts)]
        self._steps = [np.ones(len(some.block.rows), int) for some in self._chosen]
        self._loss_of = problem.loss_of
        self.candidates: list[Frontier] = []
        self._optimistic: list[Frontier] = []
        """As good as any stock, on a step or between, and however many units it moves."""
        self.tables: list[StockTables] = []
        """Kept only for availability, whose loss changes from round to round."""
        if problem.is_for_availability:
            self.tables = list(self._whole_tables())
        else:
            self._add_points(self._whole_tables())

    def judge_by(self, loss_of: Loss) -> None:
        """Take another loss."""
        self._loss_of = loss_of
        self.candidates = [self._of_every_part(tables) for tables in self.tables]

    @property
    def optimistic(self) -> Frontier | None:
        """The points that a bound must rest on, if those are not the candidates."""
        pairs = zip(self.candidates, self._optimistic, strict=True)
        return None if all(one is other for one, other in pairs) else joined(self._optimistic)

    @property
    def dearest_price(self) -> float:
        """No money saves more loss than this."""
        worths = [0.0]
        for frontier in self.candidates:
            is_step = (np.diff(frontier.part) == 0) & (np.diff(frontier.cost) > 0)
            worth = -np.diff(frontier.loss)[is_step] / np.diff(frontier.cost)[is_step]
            worths.append(worth.max(initial=0))
        return max(worths)

    def bound_at(self, price: float) -> float:
        """A lower bound on the sum of their losses and priced costs."""
        tallies = [best_at(frontier, price) for frontier in self._optimistic]
        return sum(loss + price * cost for cost, loss in tallies)

    def refined(self, plan: Found, best_on: Callable[[Frontier], Found]) -> Found:
        """The plan, chosen again until no part near it is left in steps."""
        while any((steps > 1).any() for steps in self._steps):
            candidates = [plan.frontier]
            for (block, _), steps in zip(self._chosen, self._steps, strict=True):
                for tables in _closer_tables(block, plan, steps):
                    candidates.append(self._points(tables))
                    steps[tables.parts] = tables.step
            plan = best_on(joined(candidates))
        return plan

    def _whole_tables(self) -> Iterator[StockTables]:
        """Every level that saves anything, in steps if there would be too many."""
        levels = EVERY_LEVEL
        while levels > _FEWEST_LEVELS and work_of(self._chosen, levels) > _MOST_WORK:
            levels //= 2
        for block, parts in self._chosen:
            block.warn_if_long(parts)
        for (block, parts), steps in zip(self._chosen, self._steps, strict=True):
            for tables in block.sufficient(parts, levels):
                advance(len(tables.rows))
                steps[tables.parts] = tables.step
                yield tables

    def _add_points(self, all_tables: Iterable[StockTables]) -> None:
        for tables in all_tables:
            points = self._of_every_part(tables)
            is_complete = self._problem.limits.today is None and (tables.step == 1).all()
            self.candidates.append(points)
            self._optimistic.append(points if is_complete else self._points(tables, bounding=True))

    def _points(self, tables: StockTables, bounding: bool = False) -> Frontier:
        limits = self._problem.limits
        convex = self._problem.is_convex
        return points_of(tables, self._loss_of, limits, convex=convex, bounding=bounding)

    def _of_every_part(self, tables: StockTables) -> Frontier:
        """The points of whole tables. A part that has none cannot meet its floors."""
        points = self._points(tables)
        left_out = np.setdiff1d(np.arange(len(tables.rows)), points.part)
        if len(left_out):
            raise self._problem.out_of_reach(tables.rows[left_out[0], 0])
        return points


def _closer_tables(block: Tabulator, plan: Found, steps: np.ndarray) -> Iterator[StockTables]:
    """Finer tables around a plan's stock, for the parts that are still in steps."""
    coarse = np.flatnonzero(steps > 1)
    if not len(coarse):
        return iter(())
    centre = by_site(plan.depot_stock, plan.base_stock, block.rows).astype(int)
    low = np.clip(centre - 2 * steps[:, None], *block.allowed)
    high = np.clip(centre + 2 * steps[:, None], *block.allowed)
    return block.within(coarse, Boxes(low, high), _CLOSER_LEVELS)
