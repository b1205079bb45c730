"""A goal in the terms that every search shares.

A plan has a *cost*, counted above the least stock allowed, and a *loss* that adds up over parts:
weighted backorders or, for a fill rate, the units that are not issued at once. A budget limits the
cost and wants the least loss. A target limits the loss and wants the least cost.
"""

from typing import NamedTuple

import numpy as np

from rotables.planning.budget.frontier import Found, Frontier, Tally
from rotables.planning.budget.hull import Steps, efficient_steps
from rotables.planning.budget.knapsack import within_budget, within_loss


class Aim(NamedTuple):
    """A limit on one of the two. Where it is out of reach, the nearest plan stands in."""

    limit: float
    is_a_budget: bool

    def best_on(self, frontier: Frontier, seconds: float = 0) -> Found:
        """The points that best meet it, with a bound that holds among these points."""
        steps = efficient_steps(frontier)
        if self.is_a_budget:
            choice = within_budget(frontier, steps, max(self.limit, steps.cost[0]), seconds)
        else:
            choice = within_loss(frontier, steps, max(self.limit, steps.loss[-1]), seconds)
        return Found.at(frontier, *choice)

    def figure(self, plan: Found) -> float:
        """The one that should be least."""
        return plan.loss if self.is_a_budget else plan.cost

    def steps_within(self, steps: Steps) -> int:
        """How many of the curve's steps come before the one that passes the limit."""
        points_before = steps.cost <= self.limit if self.is_a_budget else steps.loss > self.limit
        return max(int(points_before.sum()) - 1, 0)

    def price_on(self, steps: Steps) -> float:
        """The loss that money saves where the curve meets the limit."""
        return steps.price_at(steps.cost[self.steps_within(steps)])

    def ends_at(self, least: Tally) -> bool:
        """Whether the cheapest plan uses up the budget, or already meets the target."""
        return least.cost >= self.limit if self.is_a_budget else least.loss <= self.limit

    def overspending(self, cost: float, loss: float) -> float:
        """As a logarithm. It is positive if money should be dearer, and falls as it gets so."""
        have, allowed = (cost, self.limit) if self.is_a_budget else (self.limit, loss)
        return float(np.log(max(have, 1e-300)) - np.log(max(allowed, 1e-300)))

    def bound(self, price: float, least: float) -> float:
        """On the figure, if no plan's loss plus price times cost is below the ``least``."""
        if self.is_a_budget:
            return least - price * self.limit
        return (least - self.limit) / price if price else 0.0
