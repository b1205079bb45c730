"""Which optimiser plans a catalogue, and when its bound holds.

``STRATEGIES``, at the end, is the whole choice: the first that applies is used. Every bound takes
the model's figures as true, and ignores what stock could save past ``NEGLIGIBLE``. With costs and
no goal, each item is planned by itself instead, in ``planning.policies``.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch.progress import advance
from rotables.planning.budget.availability import cheapest_for_availability
from rotables.planning.budget.frontier import Found, Frontier, frontier_of, joined, points_of
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.narrowing import narrowed
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import by_site
from rotables.planning.budget.stock_tables import (
    EVERY_LEVEL,
    Boxes,
    StockTables,
    Tabulator,
    entries_of,
)

_MOST_ENTRIES = 60_000_000
"""In all whole tables of a catalogue, which take some ten seconds to search."""

_ENTRIES_BEFORE_NARROWING = _MOST_ENTRIES // 30
"""A fraction of a second's search. Narrowing makes several passes, and would not be quicker."""

_ENTRIES_FOR_A_PROOF = _MOST_ENTRIES // 3
"""Some seconds' search, which a proof of optimality is worth."""

_FEWEST_LEVELS = 16
"""However many parts there are. With fewer, a table shows nothing of its shape."""

_CLOSER_LEVELS = 33
"""Two steps to either side of a stock, each cut into eight."""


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


def whole_tables(tabulators: Sequence[Tabulator]) -> Iterator[StockTables]:
    """Every level that saves anything, in steps if there would be too many."""
    levels = _affordable_levels(tabulators)
    for tabulator in tabulators:
        for tables in tabulator.sufficient(levels):
            advance(len(tables.rows))
            yield tables


def frontier_from(
    problem: Problem, tables: Sequence[StockTables] | Iterator[StockTables]
) -> Frontier:
    """Each part's best ways to stock, by the problem's own loss."""
    return frontier_of(tables, problem.loss_of, problem.limits, convex=not problem.is_for_fill_rate)


def _through_the_network(problem: Problem) -> Found:
    from rotables.planning.budget.networks.search import search_network  # It imports JAX.

    return search_network(problem)


def _by_tangents(problem: Problem) -> Found:
    fleet = problem.fleet
    tables = list(whole_tables(problem.tabulators))
    frontier_for = functools.partial(frontier_of, tables, limits=problem.limits, convex=True)
    return cheapest_for_availability(
        frontier_for, tables, fleet, problem.limits, problem.goal.value, problem.seconds
    )


def _with_moves(problem: Problem) -> Found:
    """Owned units are placed at no one price, so every level counts.

    Parts that had to be tabulated in steps are tabulated again, ever closer around their plan.
    """
    points = functools.partial(
        points_of,
        loss_of=problem.loss_of,
        limits=problem.limits,
        convex=not problem.is_for_fill_rate,
    )
    seconds = problem.seconds / 2  # The plan and its bound are searched for apart.
    levels = _affordable_levels(problem.tabulators)
    candidates = []
    optimistic = []
    step_sizes = [np.ones(len(tabulator.rows), int) for tabulator in problem.tabulators]
    for tabulator, steps in zip(problem.tabulators, step_sizes, strict=True):
        for tables in tabulator.sufficient(np.where(tabulator.takes_steps, levels, EVERY_LEVEL)):
            advance(len(tables.rows))
            candidates.append(points(tables))
            optimistic.append(points(tables, bounding=True))
            steps[tables.parts] = tables.step

    plan = problem.best_on(joined(candidates), seconds)
    while any((steps > 1).any() for steps in step_sizes):
        candidates = [plan.frontier]
        for tabulator, steps in zip(problem.tabulators, step_sizes, strict=True):
            for tables in _closer_tables(tabulator, plan, steps):
                candidates.append(points(tables))
                steps[tables.parts] = tables.step
        plan = problem.best_on(joined(candidates), seconds)
    return plan._replace(bound=problem.best_on(joined(optimistic), seconds).bound)


def _closer_tables(tabulator: Tabulator, plan: Found, steps: np.ndarray) -> Iterator[StockTables]:
    """Finer tables around a plan's stock, for the parts that are still in steps."""
    coarse = np.flatnonzero(steps > 1)
    if not len(coarse):
        return iter(())
    centre = by_site(plan.depot_stock, plan.base_stock, tabulator.rows).astype(int)
    low = np.clip(centre - 2 * steps[:, None], *tabulator.allowed)
    high = np.clip(centre + 2 * steps[:, None], *tabulator.allowed)
    return tabulator.within(coarse, Boxes(low, high), _CLOSER_LEVELS)


def _near_the_price(problem: Problem) -> Found:
    tables, bound, coarse = narrowed(problem)
    plan = problem.best_on(frontier_from(problem, tables), problem.seconds)
    return plan._replace(bound=bound, coarse=coarse)


def _over_whole_tables(problem: Problem) -> Found:
    frontier = frontier_from(problem, whole_tables(problem.tabulators))
    return problem.best_on(frontier, problem.seconds)


def _is_large(problem: Problem) -> bool:
    """Narrowing soon pays for many parts. A few wait longer, as whole tables allow a proof."""
    is_few = problem.catalogue.part_count <= MOST_PARTS_FOR_PROOF
    most_entries = _ENTRIES_FOR_A_PROOF if is_few else _ENTRIES_BEFORE_NARROWING
    return entries_of(problem.tabulators, EVERY_LEVEL) > most_entries


def _affordable_levels(tabulators: Sequence[Tabulator]) -> int:
    """The most levels for each site that keep all tables within their room."""
    levels = EVERY_LEVEL
    while levels > _FEWEST_LEVELS and entries_of(tabulators, levels) > _MOST_ENTRIES:
        levels //= 2
    return levels


STRATEGIES = (
    Strategy(
        "network",
        applies=lambda problem: bool(problem.catalogue.model.links),
        search=_through_the_network,
        bound="Only if every part is a tree that was enumerated, and the goal is not availability",
    ),
    Strategy(
        "tangents",
        applies=lambda problem: problem.goal.name == "target_availability",
        search=_by_tangents,
        bound="Only for a few parts whose tables hold every level, by an integer programme",
    ),
    Strategy(
        "moves",
        applies=lambda problem: problem.limits.today is not None,
        search=_with_moves,
        bound="Always. It allows for the stocks between steps, and is then loose",
    ),
    Strategy(
        "narrowing",
        applies=lambda problem: _is_large(problem),
        search=_near_the_price,
        bound="Always, by the price on money. It allows for the stocks between steps",
    ),
    Strategy(
        "whole tables",
        applies=lambda problem: True,
        search=_over_whole_tables,
        bound="Always, by the efficient curve, and for a few parts by an integer programme",
    ),
)
