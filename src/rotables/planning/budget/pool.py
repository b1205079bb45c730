"""The stocks that the search has found for some parts, and what it can prove of all others.

At a *price*, in loss per unit of money, each part minimises its loss plus the price of its cost.
The search first charges for every unit, and takes no notice of packs. If it finds fewer than are
owned, or a total that the supplier would not make up, the totals on either side are searched too.
"""

from typing import NamedTuple

import numpy as np

from rotables.planning.budget.frontier import (
    Frontier,
    Loss,
    frontier_of,
    loss_at,
    loss_of_points,
    unmatched,
)
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.searcher import Answers, Asked, Searcher


class _Points(NamedTuple):
    part: np.ndarray
    units: np.ndarray
    """Owned and bought."""
    stock: np.ndarray
    backorders: np.ndarray
    loss: np.ndarray

    def of(self, chosen: np.ndarray) -> "_Points":
        return _Points(*(values[chosen] for values in self))


class Pool:
    """The parts of one ``Searcher``. Only points that no cheaper one matches are kept."""

    def __init__(self, problem: Problem, searcher: Searcher) -> None:
        self._problem = problem
        self.searcher = searcher
        self.rows = searcher.rows
        self.parts = np.arange(len(self.rows))
        self.supply = problem.limits.supply.of(self.rows[:, 0])
        self.unit_cost = problem.limits.price[self.rows[:, 0]]
        self._fitted: dict[tuple[int, int], float] = {}
        """For each part and total that was asked for, the tolerance."""
        none = np.zeros(0, int)
        bases = self.rows.shape[1]
        self.points = _Points(
            none, none, np.zeros((0, bases + 1), int), np.zeros((0, bases)), np.zeros(0)
        )
        self._loss_of = problem.loss_of
        self.weight = problem.limits.weight[self.rows] * (self.rows >= 0)
        if problem.is_for_fill_rate:
            self.weight = self.weight * searcher.units_demanded

    def judge_by(self, loss_of: Loss, backorders: np.ndarray) -> None:
        """Take another loss, which follows from backorders. The search takes its slope at these."""
        self._loss_of = loss_of
        self._fitted.clear()
        here = backorders[self.rows].ravel()
        step = 1e-6 * (1 + here)
        losses = loss_at(loss_of, self.rows.ravel(), np.column_stack([here, here + step]))
        self.weight = (np.diff(losses)[:, 0] / step).reshape(self.rows.shape) * (self.rows >= 0)
        self.points = self.points._replace(
            loss=self._loss(self.points.part, self.points.backorders)
        )

    def search(self, parts: np.ndarray, price: np.ndarray | float, tolerance: float) -> Answers:
        """Add these parts' best stocks at a price. Returns those that ignore what can be had."""
        asked = self._asked(parts, price)
        least = self.searcher.least_units[parts]
        found = self.searcher.best(asked._replace(fewest=least), self.weight, tolerance)
        if not found.is_possible.all():
            raise self._problem.out_of_reach(self.rows[parts[~found.is_possible][0], 0])
        self._add(parts, found)

        units = found.stock.sum(1)
        supply = self.supply.of(parts)
        above = supply.at_or_above(units)
        is_between = above > units
        neighbours = np.stack([supply.at_or_below(units), above])[:, is_between]
        self.fit(np.tile(parts[is_between], 2), neighbours.ravel(), tolerance)
        return found

    def fit(self, parts: np.ndarray, units: np.ndarray, tolerance: float) -> None:
        """Add the best stocks with these totals, unless they are known as well already."""
        supply = self.supply.of(parts)
        is_allowed = (supply.fewest <= units) & (units <= supply.most)
        wanted = dict.fromkeys(
            zip(parts[is_allowed].tolist(), units[is_allowed].tolist(), strict=True)
        )
        new = [key for key in wanted if self._fitted.get(key, np.inf) > tolerance]
        if not new:
            return
        self._fitted.update(dict.fromkeys(new, tolerance))
        parts, units = np.array(new).T
        least = self.searcher.least_units[parts]
        asked = Asked(parts, np.zeros(len(parts)), least, units)
        self._add(parts, self.searcher.best(asked, self.weight, tolerance))

    def proven_bound(self, price: float, tolerance: float) -> float:
        """Search all parts. No stock has less loss plus priced cost than this, in all.

        Candidates pay a trifle for each unit that they move, to break ties. A bound must not, so
        where stock may move every part is searched once more.
        """
        found = self.search(self.parts, price, tolerance)
        units = found.stock.sum(1)
        above = self.supply.at_or_above(units)
        is_between = above > units
        is_known = ~is_between & (self._problem.limits.today is None)
        least = np.where(is_known, found.bound, np.inf)

        # No total between the two neighbours can be had, so the sides are searched apart.
        every = self._asked(self.parts, price)
        upper = every._replace(fewest=np.where(is_between, above, every.fewest)).of(~is_known)
        lower = every._replace(most=self.supply.at_or_below(units))
        for side in (upper, lower.of(is_between & (lower.most >= lower.fewest))):
            if len(side.parts):
                bound = self.searcher.best(side, self.weight, tolerance, counts_moves=False).bound
                paid = side.price * (side.fewest - self.supply.fewest[side.parts])
                np.minimum.at(least, side.parts, bound + paid)
        return float(least.sum())

    def frontier(self) -> Frontier:
        """All that has been found."""
        points = self.points
        rows, cost = self.rows[points.part], self._cost(points)
        return frontier_of(points.part, rows, cost, points.loss, points.stock, points.backorders)

    def _asked(self, parts: np.ndarray, price: np.ndarray | float) -> Asked:
        supply = self.supply.of(parts)
        return Asked(parts, price * self.unit_cost[parts], supply.fewest, supply.most)

    def _add(self, parts: np.ndarray, found: Answers) -> None:
        units = self.supply.of(parts).at_or_above(found.stock.sum(1))
        is_linear = self._loss_of is self._problem.loss_of
        loss = found.loss if is_linear else self._loss(parts, found.backorders)
        new = _Points(parts, units, found.stock, found.backorders, loss).of(found.is_possible)
        points = _Points(*map(np.concatenate, zip(self.points, new, strict=True)))
        self.points = points.of(unmatched(points.part, self._cost(points), points.loss))

    def _cost(self, points: _Points) -> np.ndarray:
        return (points.units - self.supply.fewest[points.part]) * self.unit_cost[points.part]

    def _loss(self, parts: np.ndarray, backorders: np.ndarray) -> np.ndarray:
        return loss_of_points(self._loss_of, self.rows[parts], backorders)
