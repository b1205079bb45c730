"""The stocks that have been evaluated with all their loans, and the best plan among them."""

from typing import NamedTuple

import numpy as np

from rotables.errors import UnreachableGoalError
from rotables.planning.budget.availability import cheapest_for_availability, choosing_among
from rotables.planning.budget.frontier import (
    Found,
    Frontier,
    Loss,
    frontier_of,
    loss_of_points,
    unmatched,
)
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import levels_by_row
from rotables.planning.budget.strategies import MODEL_ERROR
from rotables.tables.assessing import results_of, stocked
from rotables.tables.evaluation import input_rows


class Points(NamedTuple):
    """Each is one way to stock a part."""

    part: np.ndarray
    stock: np.ndarray
    """At [point, site]."""
    backorders: np.ndarray
    """At [point, base]."""

    def of(self, chosen: np.ndarray) -> "Points":
        """Some of them."""
        return Points(*(values[chosen] for values in self))


class Choice(NamedTuple):
    """A plan of tried stocks."""

    found: Found
    loss_of: Loss
    is_within_reach: bool
    """If the target is not, the plan is the nearest."""


class Tried:
    """Only points that keep to the limits and the floors are kept."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._rows = problem.catalogue.rows_of_part
        self._supply = problem.limits.supply.of(self._rows[:, 0])
        self._floors = problem.limits.floors(
            self._rows, input_rows(problem.catalogue).unit_demand[self._rows]
        )
        self.allowed = problem.limits.boxes(self._rows)
        self.unit_cost = problem.limits.price[self._rows[:, 0]]
        self._points: list[Points] = []

    def add(self, stock: np.ndarray, is_wanted: np.ndarray) -> Points:
        """Evaluate the wanted parts of a stock at [part, site], and keep them as points.

        Returns all that meet their floors. One whose total cannot be had shows a slope, but is not
        kept. Results come for every row of the catalogue, with NaN where none was wanted.
        """
        catalogue = self._problem.catalogue
        if not is_wanted.any():
            return Points(np.flatnonzero(is_wanted), stock[:0], np.zeros(self._rows[:0].shape))
        chosen = stocked(catalogue, levels_by_row(catalogue, stock))
        results = results_of(chosen.only(is_wanted[catalogue.part_of_row]), self._problem.options)
        backorders = np.where(self._rows < 0, 0, results["backorders"][0, self._rows])
        # A start that just meets its floor by the search's own tables must not be lost.
        is_too_low = results["fill_rate"][0, self._rows] < self._floors - MODEL_ERROR
        points = Points(np.arange(len(stock)), stock, backorders)
        is_wanted = is_wanted & ~is_too_low.any(1)
        units = stock.sum(1)
        can_be_had = self._supply.at_or_above(np.maximum(units, self._supply.fewest)) == units
        self._points.append(points.of(is_wanted & can_be_had))
        return points.of(is_wanted)

    def loss(self, points: Points, loss_of: Loss) -> np.ndarray:
        """By point."""
        return loss_of_points(loss_of, self._rows[points.part], points.backorders)

    def best_at(self, price: float, loss_of: Loss) -> Points:
        """Each part's point with the least loss plus price times cost; the first among equals."""
        points = self._all()
        value = self.loss(points, loss_of) + price * self._cost(points)
        order = np.lexsort((value, points.part))
        return points.of(order[np.diff(points.part[order], prepend=-1) > 0])

    def choice(self, seconds: float) -> Choice:
        """The best plan for the goal."""
        problem = self._problem
        if not problem.is_for_availability:
            found = problem.aim.best_on(self._frontier(problem.loss_of), seconds)
            is_within_reach = problem.aim.is_a_budget or found.loss <= problem.aim.limit
            return Choice(found, problem.loss_of, is_within_reach)
        try:
            found = cheapest_for_availability(problem, choosing_among(self._frontier), (), seconds)
        except UnreachableGoalError:
            loss_of = problem.fleet.loss(problem.fleet.shares)
            frontier = self._frontier(loss_of)
            return Choice(Found.at(frontier, frontier.ends, None), loss_of, is_within_reach=False)
        assert found.loss_of
        return Choice(found, found.loss_of, is_within_reach=True)

    def _frontier(self, loss_of: Loss) -> Frontier:
        points = self._all()
        cost, loss = self._cost(points), self.loss(points, loss_of)
        kept = unmatched(points.part, cost, loss)
        part, stock, backorders = points.of(kept)
        return frontier_of(part, self._rows[part], cost[kept], loss[kept], stock, backorders)

    def _all(self) -> Points:
        """The pieces are joined once, and stay so."""
        self._points = [Points(*map(np.concatenate, zip(*self._points, strict=True)))]
        return self._points[0]

    def _cost(self, points: Points) -> np.ndarray:
        bought = points.stock.sum(1) - self._supply.fewest[points.part]
        return bought * self.unit_cost[points.part]
