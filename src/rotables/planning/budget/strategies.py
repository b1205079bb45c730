"""Which optimiser plans a catalogue, and when its bound holds.

``STRATEGIES``, at the end, is the whole choice: the first that applies is used. Every bound takes
the model's figures as true, and ignores what stock could save past ``NEGLIGIBLE``. With costs and
no goal, each item is planned by itself instead, in ``planning.policies``.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.aim import Aim
from rotables.planning.budget.availability import cheapest_for_availability, choosing_among
from rotables.planning.budget.frontier import Found, Frontier, Loss, joined
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.tabled import Some, Tabled, work_of

_WORK_FOR_A_PROOF = 20_000_000
"""Entries of tables. They take some seconds, which a proof of optimality is worth."""

MODEL_ERROR = 4e-8
"""The share of a pipeline by which a quadrature over the rate may differ from the closed form."""
_MOST_MARGIN = 1e-3
"""The share of a target that may be given up to be sure of it in spite of that."""


class Strategy(NamedTuple):
    """One way to find a plan."""

    name: str
    applies: Callable[[Problem], bool]
    search: Callable[[Problem], Found]
    bound: str
    """What its bound rests on, and where it has none."""


def search_for(problem: Problem) -> Found:
    """The best stock that the first fitting strategy finds."""
    problem.check()
    strategy = next(strategy for strategy in STRATEGIES if strategy.applies(problem))
    return strategy.search(problem)


def _through_the_network(problem: Problem) -> Found:
    from rotables.planning.budget.networks.search import search_network  # It imports JAX.

    return search_network(problem)


def _over_time(problem: Problem) -> Found:
    from rotables.planning.over_time.search import search_over_time  # It imports SciPy.

    return search_over_time(problem, search_for)


def _with_loans(problem: Problem) -> Found:
    from rotables.planning.lending.search import search_with_loans

    return search_with_loans(problem, search_for)


def _for_readiness(problem: Problem) -> Found:
    from rotables.planning.readiness.search import search_for_readiness  # It imports SciPy.

    return search_for_readiness(problem, search_for)


def _all_parts(problem: Problem) -> list[Some]:
    return [Some(block, np.arange(len(block.rows))) for block in problem.tabulators]


def _needs_tables(problem: Problem) -> bool:
    """For a proof, or as no part can be searched."""
    is_few = problem.catalogue.part_count <= MOST_PARTS_FOR_PROOF
    horizon = problem.catalogue.horizon
    tables_of_a_part = len(horizon.times) if horizon else 1
    if is_few and tables_of_a_part * work_of(_all_parts(problem)) <= _WORK_FOR_A_PROOF:
        return True
    return not any(len(block.searched) for block in problem.tabulators)


def _from_tables(problem: Problem) -> Found:
    tabled = Tabled(problem, _all_parts(problem))
    if problem.is_for_availability:

        def frontier_for(loss_of: Loss) -> Frontier:
            tabled.judge_by(loss_of)
            return joined(tabled.candidates)

        return cheapest_for_availability(problem, choosing_among(frontier_for), tabled.tables)

    optimistic = tabled.optimistic
    if optimistic is None:
        return problem.best_on(joined(tabled.candidates), problem.seconds)
    best_on = functools.partial(problem.best_on, seconds=problem.seconds / 2)
    plan = tabled.refined(problem.aim.best_on(joined(tabled.candidates)), problem.aim.best_on)
    return best_on(plan.frontier)._replace(bound=best_on(optimistic).bound)


def _at_a_price(problem: Problem) -> Found:
    from rotables.planning.budget.at_a_price import PriceSearch  # It imports JAX.

    others = [
        Some(block, np.setdiff1d(parts, block.searched)) for block, parts in _all_parts(problem)
    ]
    tabled = Tabled(problem, others)
    search = PriceSearch(problem, tabled)

    def for_a_tangent(loss_of: Loss, most_loss: float, last: Found | None, _: float) -> Found:
        no_backorders = np.zeros(len(problem.catalogue))
        search.judge_by(loss_of, no_backorders if last is None else last.backorders)
        if not most_loss:
            search.search(price=0, tolerance=0.1)
            return Aim(0, is_a_budget=False).best_on(search.frontier())
        return search.best_for(Aim(most_loss * (1 - MODEL_ERROR), is_a_budget=False), None)

    if problem.is_for_availability:
        plan = cheapest_for_availability(problem, for_a_tangent, tables=())
    else:
        aim = problem.aim
        if not aim.is_a_budget:
            margin = min(MODEL_ERROR * search.most_loss, _MOST_MARGIN * aim.limit)
            aim = aim._replace(limit=aim.limit - margin)
        found = search.best_for(aim, proving=problem.aim)
        plan = tabled.refined(found, aim.best_on)
        problem.check_reach(plan.frontier)
        plan = plan._replace(bound=found.bound)
    search.finish()
    return plan._replace(curve=search.curve)


STRATEGIES = (
    Strategy(
        "over time",
        applies=lambda problem: problem.has_times,
        search=_over_time,
        bound="That of one of the last two, at the best weights on the times. For availability "
        "it is looser, and needs every base to count for more than the downtime allowed",
    ),
    Strategy(
        "loans",
        applies=lambda problem: problem.has_loans,
        search=_with_loans,
        bound="That of one of the last two, for the pools as single bases. None for availability, "
        "if loans take time",
    ),
    Strategy(
        "readiness",
        applies=lambda problem: problem.is_for_readiness,
        search=_for_readiness,
        bound="That of one of the last two, if in every group all parts are cannibalised or no "
        "system may be down",
    ),
    Strategy(
        "network",
        applies=lambda problem: bool(problem.catalogue.model.links),
        search=_through_the_network,
        bound="Only if every part is a tree that was enumerated, and the goal is not availability",
    ),
    Strategy(
        "tables",
        applies=_needs_tables,
        search=_from_tables,
        bound="By the efficient curve, and for a few parts by an integer programme. For "
        "availability only by the latter, if the tables hold every level",
    ),
    Strategy(
        "at a price",
        applies=lambda problem: True,
        search=_at_a_price,
        bound="By the price on money, unless the goal is availability",
    ),
)
