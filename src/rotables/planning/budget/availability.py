"""The cheapest plan for a fleet availability, which is not a sum over parts.

A fleet's availability at base j is exp(−Lj), where Lj does add up over parts, and the total is a
weighted mean of those. The exponential lies above its tangents, so a plan that meets the target
under tangents truly meets it: that is a knapsack again, repeated with tangents at each new plan. It
lies below its chords, so an integer programme over chords gives a bound, and finds any better plan.
"""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rotables.errors import InputError
from rotables.planning.budget.fleet import Fleet
from rotables.planning.budget.frontier import Frontier, Loss
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF, within_loss
from rotables.planning.budget.stock_limits import StockLimits
from rotables.planning.budget.stock_tables import StockTables

_ROUNDS = 4


class Found(NamedTuple):
    """A plan, with the frontier that it was found on."""

    frontier: Frontier
    depot_stock: np.ndarray
    base_stock: np.ndarray
    cost: float
    bound: float | None
    coarse: Sequence[StockTables] = ()
    """If the frontier holds only the points near the plan: rough tables of all the rest."""
    loss_of: Loss | None = None
    """The frontier's loss, if it is not the plain shortage."""


def cheapest_for_availability(
    frontier_for: Callable[[Loss], Frontier],
    tables: Sequence[StockTables],
    fleet: Fleet,
    limits: StockLimits,
    target: float,
    seconds: float,
) -> Found:
    """Search by tangents, then prove or improve by chords if there are few enough ``tables``."""
    deadline, best = time.monotonic() + seconds, None
    frontier = frontier_for(fleet.loss(fleet.shares))
    richest = fleet.under(frontier, np.append(frontier.starts[1:], len(frontier.part)) - 1)
    if (reachable := fleet.shares @ np.exp(-richest)) < target:
        raise InputError(
            f"target_availability is {target:g}; no plan reaches more than {reachable:.9g}"
        )
    # Start where all bases fall short of their best by the same factor.
    tangent = richest + np.log(reachable / max(target, 1e-9))
    for _ in range(_ROUNDS):
        weights = fleet.shares * np.exp(-tangent)
        frontier = frontier_for(loss_of := fleet.loss(weights))
        steps, limit = efficient_steps(frontier), weights @ (1 + tangent) - target
        limit = max(limit, steps.loss[-1]) if target else np.inf
        points = within_loss(frontier, steps, limit, seconds / 2 / _ROUNDS).points
        cost = float(frontier.cost[points].sum())
        if best is not None and cost >= best.cost:
            break
        best = Found(frontier, *frontier.stocks(points), cost, None if cost else 0.0, (), loss_of)
        tangent = fleet.under(frontier, points)
    assert best is not None
    if tables and best.cost and seconds and len(points) <= MOST_PARTS_FOR_PROOF:
        from rotables.planning.budget.chords import search_by_chords

        stocks, cost, bound = search_by_chords(tables, fleet, limits, target, best.cost, deadline)
        depot, base = stocks or (best.depot_stock, best.base_stock)
        return best._replace(depot_stock=depot, base_stock=base, cost=cost, bound=bound)
    return best
