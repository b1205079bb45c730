"""The search for a plan with loans: for the pools as single bases, and then the split of each.

That search may count less than users wait for. With many parts it leaves out the time of lateral
loans, and for availability it shares all waiting by demand. Its plan is then only a start, and can
be a poor one: to a single base, stock at the depot is of no use. So the plans without loans are
further starts, and a descent from all of them finds the plan. The bound stays valid, as it only
leaves waits out.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rotables.batch.progress import listening
from rotables.errors import UnreachableGoalError
from rotables.planning.budget.frontier import Found, Loss, points_at
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.orders import stock_of, topped_up
from rotables.planning.budget.problem import Problem
from rotables.planning.lending.descent import descend
from rotables.planning.lending.merged import MergedProblem
from rotables.planning.lending.splitting import split
from rotables.planning.lending.tried import Choice, Tried
from rotables.tables.assessing import results_of, stocked

_OTHER_PRICES = (1 / 16, 1 / 4, 2, 4, 16)
"""Over that of the plan without loans. Its stocks at these are starts too."""

_Search = Callable[[Problem], Found]


@dataclass(frozen=True)
class _WithoutLoans(Problem):
    """Every base is planned as if it were alone."""

    @property
    def has_loans(self) -> bool:
        return False


def search_with_loans(problem: Problem, steady: _Search) -> Found:
    """The plan, with the frontier of its pools or of the stocks that were tried."""
    merged = MergedProblem.of(problem)
    misplaces_waits = problem.is_for_availability and merged.has_waits_for_loans
    leaves_waits_out = merged.has_lateral_time and not merged.counts_lateral_time
    if not (misplaces_waits or leaves_waits_out):
        pooled = steady(merged)
        with listening(None):
            found = _split(merged, pooled)
            # Its frontier still has a row for each pool, so the curve needs that problem.
            return found._replace(loss_of=_loss_by_base(problem, found), searched=merged)

    tried = Tried(problem)
    with listening(None):
        pooled = steady(merged)
        for stock in _starts(problem, _split(merged, pooled), steady):
            tried.add(stock.astype(int), np.ones(len(stock), bool))
    plan = _within_reach(problem, descend(problem, tried))
    bound = None if misplaces_waits else pooled.bound
    return plan._replace(bound=bound, curve=lambda _: plan.frontier)


def _split(merged: MergedProblem, found: Found) -> Found:
    """With the stock of the catalogue's own rows."""
    of_row = merged.pools.of_row
    depot_stock = found.depot_stock[of_row].astype(int)
    pool_stock = found.base_stock[of_row].astype(int)
    today = merged.whole.limits.today
    # If loans take no time, a move within a pool would gain nothing.
    staying = None if today is None or merged.pools.members.lateral_time.any() else today.base
    base_stock = np.zeros(len(of_row))
    for block in merged.apart:
        rows = block.rows
        pool = np.where(rows < 0, -1, of_row[rows])
        total = pool_stock[rows] * (rows >= 0)
        kept = None if staying is None else (staying[rows] * (rows >= 0)).astype(int)
        stock = split(block, pool, depot_stock[rows[:, 0]], total, kept)
        base_stock[rows[rows >= 0]] = stock[rows >= 0]
    return found._replace(depot_stock=depot_stock.astype(float), base_stock=base_stock)


def _loss_by_base(problem: Problem, found: Found) -> Loss | None:
    """For availability, that of the tangents at the plan. The search's own is by pool."""
    if not problem.is_for_availability:
        return None
    levels = {"depot_stock": found.depot_stock, "base_stock": found.base_stock}
    backorders = results_of(stocked(problem.catalogue, levels), problem.options)["backorders"][0]
    downtime = problem.fleet.under(found._replace(backorders=backorders))
    return problem.fleet.loss(problem.fleet.shares * np.exp(-downtime))


def _starts(problem: Problem, pooled: Found, steady: _Search) -> Iterator[np.ndarray]:
    """Stocks at [part, site]. If the goal cannot be met without loans, there are only two."""
    limits, rows = problem.limits, problem.catalogue.rows_of_part
    of_the_pools = stock_of(pooled, limits, rows)
    yield of_the_pools
    yield topped_up(limits.boxes(rows).low, limits, rows)
    with contextlib.suppress(UnreachableGoalError):
        apart = steady(
            _WithoutLoans(
                problem.catalogue, limits, problem.goal, seconds=0, options=problem.options
            )
        )
        alone = stock_of(apart, limits, rows)
        yield alone
        yield topped_up((of_the_pools + alone) // 2, limits, rows)
        price = efficient_steps(apart.frontier).price_at(apart.cost)
        for factor in _OTHER_PRICES:
            points = points_at(apart.frontier, factor * price)
            yield stock_of(Found.at(apart.frontier, points, None), limits, rows)


def _within_reach(problem: Problem, choice: Choice) -> Found:
    if choice.is_within_reach:
        return choice.found
    raise UnreachableGoalError(
        f"{problem.goal.name} is {problem.goal.value:g}, which no plan was found to reach with the "
        f"time that loans take; the nearest has {choice.found.backorders.sum():.6g} backorders. "
        "Ask for less, or raise any limits on stock"
    )
