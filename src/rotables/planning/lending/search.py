"""The search for a plan with loans: for the pools as single bases, and then the split of each.

The search may count less than users wait for. With many parts it leaves out the time of lateral
loans, and for availability it shares all waiting by demand. So a plan for a target is evaluated,
and searched for again with a tighter one if it falls short. Leaving waits out keeps a bound valid.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from rotables.batch.progress import listening
from rotables.errors import UnreachableGoalError
from rotables.planning.budget.frontier import Found
from rotables.planning.budget.problem import Problem
from rotables.planning.goals import Goal
from rotables.planning.lending.merged import MergedProblem
from rotables.planning.lending.splitting import split
from rotables.tables.assessing import results_of, stocked

_MOST_ATTEMPTS = 10
_ATTEMPTS_TO_IMPROVE = 3
"""After these, a plan that meets the target is kept when another misses it."""
_LARGEST_LOOSENING = 4
"""The factor by which one attempt may raise what the search is allowed."""
_NEAR_ENOUGH = 2e-3
"""The share of a target's allowance that a plan may leave unused."""


def search_with_loans(problem: Problem, steady: Callable[[Problem], Found]) -> Found:
    """The plan, with the frontier of its pools."""
    merged = MergedProblem.of(problem)
    first = steady(merged)
    with listening(None):
        found = _split(merged, first)
        is_uneven = problem.is_for_availability and merged.has_waits_for_loans
        leaves_some_out = merged.has_lateral_time and not merged.counts_lateral_time
        if (is_uneven or leaves_some_out) and problem.goal.name != "budget":
            found = _within_the_target(merged, found, steady)
        loss_of = None
        if problem.is_for_availability:
            downtime = problem.fleet.under(found._replace(backorders=_backorders(problem, found)))
            loss_of = problem.fleet.loss(problem.fleet.shares * np.exp(-downtime))
    return found._replace(
        bound=None if is_uneven else first.bound, loss_of=loss_of, searched=merged
    )


def _split(merged: MergedProblem, found: Found) -> Found:
    """With the stock of the catalogue's own rows."""
    of_row = merged.pools.of_row
    depot_stock, pool_stock = (
        found.depot_stock[of_row].astype(int),
        found.base_stock[of_row].astype(int),
    )
    base_stock = np.zeros(len(of_row))
    for block in merged.apart:
        rows = block.rows
        pool = np.where(rows < 0, -1, of_row[rows])
        stock = split(block, pool, depot_stock[rows[:, 0]], pool_stock[rows] * (rows >= 0))
        base_stock[rows[rows >= 0]] = stock[rows >= 0]
    return found._replace(depot_stock=depot_stock.astype(float), base_stock=base_stock)


def _backorders(problem: Problem, found: Found) -> np.ndarray:
    levels = {"depot_stock": found.depot_stock, "base_stock": found.base_stock}
    return results_of(stocked(problem.catalogue, levels), problem.options)["backorders"][0]


def _lacking(problem: Problem, found: Found) -> float:
    """The weighted backorders, or the share of systems that are down."""
    backorders = _backorders(problem, found)
    if problem.is_for_availability:
        return float(1 - problem.fleet.shares @ problem.fleet.ready(backorders))
    return float(problem.limits.weight @ backorders)


def _within_the_target(
    merged: MergedProblem, found: Found, steady: Callable[[Problem], Found]
) -> Found:
    """Scale what the search is allowed by what its plan truly lacks, and keep the cheapest."""
    problem = merged.whole
    name, value = problem.goal
    allowed = asked = 1 - value if problem.is_for_availability else value
    best = None
    for attempt in range(_MOST_ATTEMPTS):
        lacking = _lacking(problem, found)
        if lacking <= allowed:
            gains = best is None or found.cost < best.cost
            best = found if gains else best
            if not gains or not found.cost or lacking >= allowed * (1 - _NEAR_ENOUGH):
                break
        elif best is not None and attempt > _ATTEMPTS_TO_IMPROVE:
            break
        margin = _NEAR_ENOUGH / 2 * 2**attempt * (lacking > allowed)
        asked *= allowed * (1 - margin) / max(lacking, allowed / _LARGEST_LOOSENING)
        goal = Goal(name, max(1 - asked, 0) if problem.is_for_availability else asked)
        try:
            found = _split(merged, steady(dataclasses.replace(merged, goal=goal)))
        except UnreachableGoalError:
            break
    if best is None:
        raise UnreachableGoalError(
            f"{name} is {value:g}, which no plan was found to reach with the time that loans take"
        )
    return best
