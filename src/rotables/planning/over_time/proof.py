"""For few parts, an integer programme over all their stocks, with a row for each criterion.

A stock that is best at no weights can still be in the best plan. But at the weights and the price
of the best bound, one whose loss and priced cost exceed its part's least by more than the gap
cannot.
"""

import time
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.chords import search_by_chords
from rotables.planning.budget.fleet import Fleet
from rotables.planning.budget.frontier import Found, allowed_loss
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.orders import stock_of
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_programme import SCALE, Choices, choosing
from rotables.planning.budget.stock_tables import EVERY_LEVEL, StockTables
from rotables.planning.budget.tabled import Some, work_of
from rotables.planning.over_time.criteria import Criteria, Downtime, Linear
from rotables.planning.over_time.tried import Trial
from rotables.planning.over_time.weighted import Weigher

_MOST_WORK = 40_000_000
"""Entries of the tables of all times, which take some ten seconds."""
_MOST_VARIABLES = 20_000


class Proven(NamedTuple):
    """A stock at [part, site], and a bound on what the goal wants least."""

    stock: np.ndarray
    bound: float | None


def proven_by_integers(
    problem: Problem,
    weigher: Weigher,
    criteria: Criteria,
    linear: Linear,
    found: Found,
    best: Trial,
) -> Proven | None:
    """``found`` is the search at the weights of ``linear``. None if the catalogue is too large."""
    tables = _tables_by_time(problem, weigher, criteria)
    if not tables:
        return None
    if isinstance(criteria, Downtime):
        deadline = time.monotonic() + problem.seconds
        fleet, target = _FleetOverTime.of(criteria), problem.goal.value
        stocks, _, bound = search_by_chords(
            tables, fleet, problem.limits, target, best.cost.sum(), deadline
        )
    else:
        stocks, bound = _with_a_row_for_each(problem, tables, criteria, linear, found, best)
    if stocks is None:
        return Proven(best.stock, bound)
    chosen = found._replace(depot_stock=stocks[0], base_stock=stocks[1])
    return Proven(stock_of(chosen, problem.limits, problem.catalogue.rows_of_part), bound)


def _tables_by_time(problem: Problem, weigher: Weigher, criteria: Criteria) -> list[StockTables]:
    """In place of backorders they have the shortage, with the times on a last axis."""
    times = criteria.times_of.shape[1]
    blocks = weigher.blocks(np.ones((times, len(problem.catalogue))), problem.limits)
    parts = [Some(block, np.arange(len(block.rows))) for block in blocks]
    if problem.catalogue.part_count > MOST_PARTS_FOR_PROOF or times * work_of(parts) > _MOST_WORK:
        return []
    tables = []
    for block in blocks:
        for some in block.sufficient(np.arange(len(block.rows)), EVERY_LEVEL):
            if (some.step > 1).any():
                return []
            by_time = {criteria.measure: block.by_time(some, criteria.measure)}
            tables.append(some._replace(backorders=criteria.shortage(by_time), fill_rate=None))
    return tables


class _FleetOverTime(Fleet):
    """Each group once for each time. Backorders have the times on their last axis."""

    counted: np.ndarray
    """Each group's share in each criterion."""

    @classmethod
    def of(cls, criteria: Downtime) -> "_FleetOverTime":
        fleets = criteria.fleets
        groups = len(fleets[0].sizes)
        whole = cls(
            group=np.hstack([fleet.group + time * groups for time, fleet in enumerate(fleets)]),
            places=np.hstack([fleet.places for fleet in fleets]),
            quantity=np.hstack([fleet.quantity for fleet in fleets]),
            burden=np.hstack([fleet.burden for fleet in fleets]),
            sizes=np.concatenate([fleet.sizes for fleet in fleets]),
            names=[],
        )
        shares = np.concatenate([fleet.shares for fleet in fleets])
        whole.counted = criteria.times_of.repeat(groups, 1) * shares
        return whole

    @property
    def criteria(self) -> np.ndarray:
        return self.counted

    def missing(self, rows: np.ndarray, backorders: np.ndarray) -> np.ndarray:
        by_slot = backorders.repeat(self.group.shape[1] // backorders.shape[-1], -1)
        return by_slot * super().missing(rows, np.ones(rows.shape))


def _with_a_row_for_each(
    problem: Problem,
    tables: list[StockTables],
    criteria: Criteria,
    linear: Linear,
    found: Found,
    best: Trial,
) -> tuple[tuple[np.ndarray, np.ndarray] | None, float | None]:
    """The stocks by row, and a bound."""
    worst, cost = criteria.values(best.shortage).max(), best.cost.sum()
    most_loss = worst if criteria.level is None else criteria.level
    most_cost = problem.aim.limit if criteria.level is None else cost
    price = efficient_steps(found.frontier).price_at(found.cost)
    choices, shortage = _open_choices(problem, tables, linear, price, most_loss + price * most_cost)
    if len(choices.row) > _MOST_VARIABLES or not most_loss:
        return None, None

    counts = criteria.linear(np.ones(len(criteria))).weights
    losses = (counts[:, choices.row] * shortage.T) * (SCALE / most_loss)
    programme, picks = choosing(choices, problem.limits, SCALE / (most_cost or 1))
    row, choice = np.indices(losses.shape).reshape(2, -1)
    if criteria.level is None:
        programme.limit_the_cost(SCALE * bool(most_cost))
        figure = programme.variables(np.ones(1), whole=False, highest=np.inf)
        each = np.arange(len(losses))
        variables = np.append(picks[choice], figure.repeat(len(each)))
        factors = np.append(losses, -np.ones(len(each)))
        programme.rows(np.append(row, each), variables, factors, -np.inf, 0)
    else:
        programme.rows(row, picks[choice], losses.ravel(), -np.inf, SCALE)
    solution, proven = programme.solve(problem.seconds, 1e-7)
    bound = max(proven, 0) / SCALE * (most_loss if criteria.level is None else most_cost)
    return None if solution is None else choices.stocks(solution[picks] > 0.5), bound


def _open_choices(
    problem: Problem, tables: list[StockTables], linear: Linear, price: float, most: float
) -> tuple[Choices, np.ndarray]:
    """Those that a plan could use whose loss and priced cost are at ``most`` this."""
    limits = problem.limits
    excesses = []
    gap = most * (1 + 1e-9)
    for some in tables:
        unit_price = price * limits.price[some.rows[:, 0]]
        weights = np.moveaxis(linear.weights[:, some.rows], 0, -1) * (some.rows >= 0)[..., None]
        loss = allowed_loss(some, (some.backorders * weights[:, :, None, None]).sum(-1), limits)
        depot_levels, base_levels = loss.shape[2:]
        value = loss + unit_price[:, None, None, None] * np.arange(base_levels)
        by_base = value.min(-1)
        by_depot = by_base.sum(1) + unit_price[:, None] * np.arange(depot_levels)
        least = by_depot.min(1)
        gap -= (least - unit_price * limits.spare[some.rows[:, 0]]).sum()
        with np.errstate(invalid="ignore"):
            at_its_base = value - by_base[..., None]
        excesses.append(at_its_base + (by_depot - least[:, None])[:, None, :, None])

    pieces, shortages = [], []
    for some, excess in zip(tables, excesses, strict=True):
        is_open = (excess <= gap) & (some.rows >= 0)[..., None, None]
        is_open[..., 1:] &= some.backorders[..., :-1, :].max(-1) >= 1e-9  # Else no unit is of use.
        pieces.append(Choices.among(some, is_open))
        shortages.append(some.backorders[is_open])
    return Choices(*map(np.concatenate, zip(*pieces, strict=True))), np.concatenate(shortages)
