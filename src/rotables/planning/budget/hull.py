"""The efficient curve: every part's lower convex hull, merged by loss saved per unit of money.

Each point of the curve is optimal for its cost, and the line between two of them bounds what any
plan can reach.
"""

from typing import NamedTuple

import numpy as np

from rotables.planning.budget.frontier import Frontier


class Steps(NamedTuple):
    """Moves of one part from one hull point to its next, best buy first."""

    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray
    """The cost before each step, and after the last."""
    loss: np.ndarray
    """The same for the loss."""

    def points_after(self, frontier: Frontier, count: int) -> np.ndarray:
        """Each part's point once this many steps are taken."""
        points = frontier.starts
        np.maximum.at(points, frontier.part[self.target[:count]], self.target[:count])
        return points

    def price_at(self, cost: float) -> float:
        """The loss that money saves where the curve passes this cost, or else at its end."""
        paid = np.flatnonzero(np.diff(self.cost) > 0)
        if not len(paid):
            return 0.0
        step = paid[np.searchsorted(self.cost[paid[:-1] + 1], cost, "right")]
        return (self.loss[step] - self.loss[step + 1]) / (self.cost[step + 1] - self.cost[step])


def efficient_steps(frontier: Frontier) -> Steps:
    """Merge the hulls."""
    corners = hull_points(frontier)
    linked = frontier.part[corners[1:]] == frontier.part[corners[:-1]]
    source = corners[:-1][linked]
    target = corners[1:][linked]
    price = frontier.cost[target] - frontier.cost[source]
    gain = frontier.loss[source] - frontier.loss[target]
    worth = np.where(price > 0, gain / np.where(price > 0, price, 1), np.inf)
    # Rounding must not put a part's steps out of order, so no step ranks above the one before.
    rank = np.empty(len(worth), np.int64)
    rank[np.argsort(-worth, kind="stable")] = np.arange(len(worth))
    offset = frontier.part[target] * len(worth)
    order = np.argsort(np.maximum.accumulate(rank + offset) - offset, kind="stable")
    to_come = np.append(np.cumsum(gain[order][::-1])[::-1], 0)
    return Steps(
        source[order],
        target[order],
        frontier.cost[frontier.starts].sum() + np.append(0, np.cumsum(price[order])),
        frontier.loss[frontier.ends].sum() + to_come,
    )


def hull_points(frontier: Frontier) -> np.ndarray:
    """Drop every point that lies above the chord between its neighbours, until none does."""
    kept = np.ones(len(frontier.part), bool)
    active = np.arange(len(kept))
    while len(active) > 2:
        part, cost, loss = frontier.part[active], frontier.cost[active], frontier.loss[active]
        span = cost[2:] - cost[:-2]
        along = (cost[1:-1] - cost[:-2]) / np.where(span > 0, span, 1)
        chord = (1 - along) * loss[:-2] + along * loss[2:]
        above = (part[2:] == part[:-2]) & ((loss[1:-1] > chord * (1 + 1e-13)) | (span == 0))
        kept[active[1:-1][above]] = False
        active = active[kept[active] & np.isin(part, part[1:-1][above])]
    return np.flatnonzero(kept)
