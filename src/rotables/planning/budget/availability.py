"""The cheapest plan for a fleet availability, which is not a sum over parts.

A fleet's availability at base j is exp(−Lj), where Lj does add up over parts, and the total is a
weighted mean of those. The exponential lies above its tangents, so a plan that meets the target
under tangents truly meets it: that is a knapsack again, repeated with tangents at each new plan. It
lies below its chords, so an integer programme over chords gives a bound, and finds any better plan.
"""

import time
from collections.abc import Callable, Sequence

import numpy as np

from rotables.errors import UnreachableGoalError
from rotables.planning.budget.aim import Aim
from rotables.planning.budget.fleet import Fleet
from rotables.planning.budget.frontier import Found, Frontier, Loss
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_tables import StockTables

_ROUNDS = 4
"""Of tangents, at most. Each costs a whole knapsack; the search ends when one gains nothing."""

Cheapest = Callable[[Loss, float, Found | None, float], Found]
"""Takes a loss, the most allowed, the last plan and seconds. Gives the cheapest or nearest plan."""


def choosing_among(frontier_for: Callable[[Loss], Frontier]) -> Cheapest:
    """For points that are known beforehand."""

    def cheapest(loss_of: Loss, most_loss: float, last: Found | None, seconds: float) -> Found:
        frontier = frontier_for(loss_of)
        if not most_loss:
            return Found.at(frontier, frontier.ends, None)
        return Aim(most_loss, is_a_budget=False).best_on(frontier, seconds)

    return cheapest


def cheapest_for_availability(
    problem: Problem,
    cheapest: Cheapest,
    tables: Sequence[StockTables],
    seconds: float | None = None,
) -> Found:
    """Search by tangents, then prove or improve by chords if there are few enough ``tables``."""
    seconds = problem.seconds if seconds is None else seconds
    deadline = time.monotonic() + seconds
    fleet, target = problem.fleet, problem.goal.value
    plan = _by_tangents(cheapest, fleet, target, seconds / 2)
    if not (tables and plan.cost and seconds) or len(plan.frontier.starts) > MOST_PARTS_FOR_PROOF:
        return plan
    from rotables.planning.budget.chords import search_by_chords  # It imports SciPy.

    stocks, cost, bound = search_by_chords(
        tables, fleet, problem.limits, target, plan.cost, deadline
    )
    depot_stock, base_stock = stocks or (plan.depot_stock, plan.base_stock)
    return plan._replace(depot_stock=depot_stock, base_stock=base_stock, cost=cost, bound=bound)


def _by_tangents(cheapest: Cheapest, fleet: Fleet, target: float, seconds: float) -> Found:
    most_stocked = cheapest(fleet.loss(fleet.shares), 0, None, 0)
    downtime = _first_tangent(fleet.under(most_stocked), fleet, target)
    best = None
    for _ in range(_ROUNDS):
        slopes = fleet.shares * np.exp(-downtime)
        loss_of = fleet.loss(slopes)
        most_loss = max(slopes @ (1 + downtime) - target, 0) if target else np.inf
        plan = cheapest(loss_of, most_loss, best, seconds / _ROUNDS)
        if best is not None and plan.cost >= best.cost:
            break
        best = plan._replace(bound=None if plan.cost else 0.0, loss_of=loss_of)
        downtime = fleet.under(plan)
    assert best is not None
    return best


def _first_tangent(least_downtime: np.ndarray, fleet: Fleet, target: float) -> np.ndarray:
    """The downtimes at which all bases fall short of their best by the same factor."""
    reachable = fleet.shares @ np.exp(-least_downtime)
    if reachable < target:
        raise UnreachableGoalError(
            f"target_availability is {target:g}; no plan reaches more than {reachable:.9g}"
        )
    return least_downtime + np.log(reachable / max(target, 1e-9))
