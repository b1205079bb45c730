"""The first stocks of a local search: each family buys what saves most for its cost, repeatedly."""

import functools

import numpy as np

from rotables.planning.budget.frontier import Loss
from rotables.planning.budget.networks.moves import try_moves
from rotables.planning.budget.networks.tried import Points, Tried

_NEARLY_BEST = 0.8
"""Steps with this share of the best worth are taken with it, so a climb needs fewer batches."""


class Climb:
    """Of all families of a block at once. Every stock that it passes is kept among those tried."""

    def __init__(self, tried: Tried, step: np.ndarray) -> None:
        self.tried = tried
        self.step = step
        self.tip = tried.stocking.sites.least.copy()
        """The stock that it has come to."""
        self.worth = np.where(step > 0, np.inf, 0)
        """What each node's step saved for a unit of money, when it was last tried."""

    def go_on(self, loss_of: Loss, least_worth: float) -> None:
        """Take steps while they save this much for a unit of money."""
        family_of = self.tried.stocking.graph.nodes.family
        moving = np.flatnonzero(self.worth > least_worth)
        while len(moving):
            moving = self._take_steps(np.unique(family_of[moving]), loss_of, least_worth)

    def is_past(self, stock: np.ndarray) -> bool:
        """Whether it has found anything that a plan with this stock leaves unbought."""
        stocking = self.tried.stocking
        point, node = stocking.entries(np.arange(len(stocking.sizes)))
        return bool(
            (stocking.cost(point, node, stock) < stocking.cost(point, node, self.tip)).any()
        )

    def _take_steps(self, family: np.ndarray, loss_of: Loss, least_worth: float) -> np.ndarray:
        """Take the best steps of these families, and return the nodes that moved."""
        stocking = self.tried.stocking
        _, node = stocking.entries(family)
        entry = np.flatnonzero(self._may_pay(node, least_worth))
        step = np.minimum(self.step[node], stocking.sites.most[node] - self.tip[node])
        loss_at = functools.partial(self.tried.climbing_loss, loss_of)
        moves = try_moves(self.tried, loss_at, Points(family, self.tip[node]), entry, step[entry])

        worth = moves.worth()
        self.worth[node[entry]] = 0  # It stays so for a step that the limits forbid.
        self.worth[node[moves.entry]] = worth
        taken = moves.together(np.where(worth > least_worth, worth, 0), _NEARLY_BEST)
        self.tip[node] = moves.made(self.tip[node], taken)
        return node[moves.entry[taken]]

    def _may_pay(self, node: np.ndarray, least_worth: float) -> np.ndarray:
        """More stock only lowers a step's worth in backorders, but can raise it in fill rate."""
        if self.tried.fill_rates:
            return self.step[node] > 0
        return self.worth[node] > least_worth
