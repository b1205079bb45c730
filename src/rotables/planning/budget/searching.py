"""Which tables to search for a goal, and how."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rotables.batch.progress import advance
from rotables.errors import InputError
from rotables.planning.budget.availability import Found, cheapest_for_availability
from rotables.planning.budget.fleet import Fleet, fleet_of
from rotables.planning.budget.frontier import Frontier, Loss, frontier_of, joined, points_of
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF, within_budget, within_loss
from rotables.planning.budget.narrowing import Search, narrowed
from rotables.planning.budget.stock_limits import StockLimits, by_site
from rotables.planning.budget.stock_tables import Boxes, StockTables, Tabulator, entries_of
from rotables.planning.goals import Goal
from rotables.tables.catalogue import Catalogue

ROUNDING = 1e-13
"""Sums of prices round, so a plan that costs exactly the budget may seem a hair over it."""
_MOST_ENTRIES = 60_000_000
"""In all whole tables of a catalogue, which take some ten seconds to search."""
_CLOSER_LEVELS = 33


def search_for(
    catalogue: Catalogue,
    limits: StockLimits,
    goal: Goal,
    units: float | None,
    seconds: float,
    tabulators: Sequence[Tabulator],
    options: Mapping[str, Any],
) -> Found:
    """The best stock that the search finds. ``units`` are those demanded, for a fill rate."""
    forced = limits.least_investment - limits.owned
    if goal.name == "budget" and forced > goal.value + ROUNDING * limits.least_investment:
        raise InputError(
            f"budget is {goal.value:,.2f}, but the least stock allowed costs {forced:,.2f}"
        )
    fleet = _fleet_for(catalogue, limits) if goal.name == "target_availability" else None
    budget = max(goal.value * (1 + ROUNDING) - forced, 0) if goal.name == "budget" else None
    limit = goal.value if units is None else units * (1 - goal.value) * (1 + ROUNDING)
    loss_of = shortage(limits)

    def best_on(frontier: Frontier, seconds: float) -> Found:
        steps = efficient_steps(frontier)
        if budget is not None:
            points, bound = within_budget(frontier, steps, budget, seconds)
        elif steps.loss[-1] > limit or (not limit and steps.loss[0]):
            best = f"{steps.loss[-1]:.3g}" if not units else f"{1 - steps.loss[-1] / units:.10f}"
            raise InputError(
                f"{goal.name} is {goal.value:g}, which no plan reaches; the best that the stock "
                f"limits and the precision allow is {best}"
            )
        else:
            points, bound = within_loss(frontier, steps, limit, seconds)
        return Found(frontier, *frontier.stocks(points), float(frontier.cost[points].sum()), bound)

    if catalogue.model.links:

        def choose(frontier_for: Callable[[Loss], Frontier], seconds: float) -> Found:
            if fleet:
                return cheapest_for_availability(
                    frontier_for, (), fleet, limits, goal.value, seconds
                )
            return best_on(frontier_for(loss_of), seconds)

        from rotables.planning.budget.networks.search import search_network  # It imports JAX.

        fill_rates = units is not None
        return search_network(catalogue, limits, options, choose, loss_of, fill_rates, seconds)
    if fleet:
        every = list(whole_tables(tabulators))
        frontier_for = functools.partial(frontier_of, every, limits=limits, convex=True)
        return cheapest_for_availability(frontier_for, every, fleet, limits, goal.value, seconds)
    if limits.today:
        points = functools.partial(points_of, loss_of=loss_of, limits=limits, convex=units is None)
        return _with_moves(tabulators, points, lambda frontier: best_on(frontier, seconds / 2))
    if not _is_large(tabulators):
        whole = frontier_of(whole_tables(tabulators), loss_of, limits, convex=units is None)
        return best_on(whole, seconds)
    tables, bound, coarse = narrowed(tabulators, Search(loss_of, limits, budget, limit))
    found = best_on(frontier_of(tables, loss_of, limits, convex=units is None), seconds)
    return found._replace(bound=bound, coarse=coarse)


def _fleet_for(catalogue: Catalogue, limits: StockLimits) -> Fleet:
    if (fleet := fleet_of(catalogue)) is None:
        raise InputError(
            f"target_availability needs a fleet_size, and {catalogue.sheet.name} has none"
        )
    if len(rows := np.flatnonzero(limits.weight > 1)):
        problem = f"it is {limits.weight[rows[0]]:g}; for availability it is a chance, at most 1"
        raise catalogue.sheet.error(rows[0], "shortage_weight", problem)
    return fleet


def _with_moves(
    tabulators: Sequence[Tabulator],
    points: Callable[..., Frontier],
    best_on: Callable[[Frontier], Found],
) -> Found:
    """Owned units are placed at no one price, so every level counts.

    Parts that had to be tabulated in steps are tabulated again, ever closer around their plan.
    """
    pieces, bounding, stepped = [], [], []
    for each in tabulators:
        steps = np.ones(len(each.rows), int)
        for tables in each.sufficient(np.where(each.takes_steps, _levels_for(tabulators), 10**9)):
            advance(len(tables.rows))
            pieces.append(points(tables))
            bounding.append(points(tables, bounding=True))
            steps[tables.parts] = tables.step
        stepped.append(steps)
    found = best_on(joined(pieces))
    while any((steps > 1).any() for steps in stepped):
        pieces = [found.frontier]
        for each, steps in zip(tabulators, stepped, strict=True):
            centre = by_site(found.depot_stock, found.base_stock, each.rows).astype(int)
            boxes = Boxes(*(np.clip(centre + n * steps[:, None], *each.allowed) for n in (-2, 2)))
            for tables in (
                each.within(np.flatnonzero(steps > 1), boxes, _CLOSER_LEVELS)
                if (steps > 1).any()
                else ()
            ):
                pieces.append(points(tables))
                steps[tables.parts] = tables.step
        found = best_on(joined(pieces))
    return found._replace(bound=best_on(joined(bounding)).bound)


def _is_large(tabulators: Sequence[Tabulator]) -> bool:
    """Whether to narrow the tables. Whole ones let a small plan be proven optimal."""
    few = sum(len(each.rows) for each in tabulators) <= MOST_PARTS_FOR_PROOF
    return entries_of(tabulators, 10**9) > _MOST_ENTRIES / (3 if few else 30)


def _levels_for(tabulators: Sequence[Tabulator]) -> int:
    choices = (2**power for power in range(30, 4, -1))
    return next((n for n in choices if entries_of(tabulators, n) <= _MOST_ENTRIES), 16)


def whole_tables(tabulators: Sequence[Tabulator]) -> Iterator[StockTables]:
    """Every level that saves anything, in steps if there would be too many."""
    levels = _levels_for(tabulators)
    for each in tabulators:
        for tables in each.sufficient(levels):
            advance(len(tables.rows))
            yield tables


def shortage(limits: StockLimits) -> Loss:
    """Backorders or, where fill rates were tabulated, the units not issued at once; weighted."""

    def loss(tables: StockTables) -> np.ndarray:
        weight = limits.weight[tables.rows][..., None, None]
        if tables.fill_rate is not None:
            return weight * tables.units[..., None, None] * (1 - tables.fill_rate)
        return tables.backorders if (weight == 1).all() else weight * tables.backorders

    return loss
