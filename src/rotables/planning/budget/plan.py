"""Choose the stock of a whole catalogue for a budget or a target."""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.batch.progress import advance, listening
from rotables.declaring.results import Floats
from rotables.errors import InputError, InputWarning, SelfCheckError
from rotables.planning.budget.availability import Found, cheapest_for_availability
from rotables.planning.budget.curve import curve_table
from rotables.planning.budget.fleet import fleet_of
from rotables.planning.budget.frontier import frontier_of
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF, within_budget, within_loss
from rotables.planning.budget.narrowing import Search, narrowed
from rotables.planning.budget.stock_limits import StockLimits, stock_limits
from rotables.planning.budget.stock_tables import NEGLIGIBLE, StockTables, Tabulator, entries_of
from rotables.planning.goals import Goal
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import output_table, with_levels
from rotables.tables.keys import first_rows, labels_of, member_rows
from rotables.tables.planning_columns import stock_columns
from rotables.tables.scenarios import Scenarios
from rotables.tables.totals import Evaluation, evaluation_of, holds_scenarios, unit_demand

# Sums of prices round, so a plan that costs exactly the budget may seem a hair over it.
_ROUNDING = 1e-13
_SOLVER_TOLERANCE = 1e-7
_MOST_ENTRIES = 60_000_000
"""In all whole tables of a catalogue, which take some ten seconds to search."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Evaluation):
    """The chosen stock, what it achieves, and how far from the best it can be."""

    backorders: float
    fill_rate: float
    spent: float
    """The investment, less any stock that was kept."""
    bound: float | None
    """No plan has fewer backorders for the budget, or spends less for the target. None if
    nothing was proven."""
    gap: float | None
    """The distance to the bound, as a share of the plan's own figure."""
    depot_stock: Floats = field(repr=False)
    """By part, in order of first appearance."""
    base_stock: Floats = field(repr=False)
    """At [part, base], in the order of each part's rows, padded with zeros. A single location is
    the one base of a depot without stock."""
    _curve: Callable[[], pa.Table] = field(repr=False)

    @functools.cached_property
    def curve(self) -> pa.Table:
        """The whole efficient curve, with what each step buys and where."""
        return self._curve()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"curve": self.curve, "_curve": None}


def plan_catalogue(
    catalogue: Catalogue, goal: Goal, keep_stock: bool, seconds: float, options: Mapping[str, Any]
) -> Plan:
    """Find the plan, and evaluate it. ``options`` go to the model."""
    table = catalogue.sheet.table
    if holds_scenarios(table):
        raise InputError(f"{catalogue.sheet.name} holds several scenarios; a plan is for one")
    limits = stock_limits(catalogue, keep_stock)
    first = first_rows(catalogue.part_of_row)
    if len(free := first[limits.price[first] == 0]):
        warnings.warn(
            f"{len(free):,} of the parts, such as {labels_of(table, 'part')[free[0]]}, "
            "have a unit_cost of 0. "
            "They get stock until they are never short, unless a max_ column for it "
            "sets a limit",
            InputWarning,
            stacklevel=3,
        )
    units = None
    if goal.name == "target_fill_rate":
        units = float(unit_demand(output_table(catalogue, Scenarios(), {})).sum())
    tabulators = [
        Tabulator(catalogue, b, limits, options, units is not None) for b in catalogue.blocks
    ]
    found = _search(catalogue, limits, goal, units, seconds, tabulators)

    @functools.cache
    def curve() -> pa.Table:
        if found.curve:
            return curve_table(catalogue, limits, *found.curve, units)
        with listening(None):
            frontier = frontier_of(_whole(tabulators), _shortage, limits, convex=units is None)
        return curve_table(catalogue, limits, frontier, efficient_steps(frontier), units)

    with listening(None):
        levels = {
            "depot_stock": found.depot_stock,
            "base_stock": found.base_stock,
            "stock": found.base_stock,
        }
        result = with_levels(
            catalogue, {n: levels[n] for n in stock_columns(catalogue.model)}, options
        )
    totals, forced = (
        evaluation_of(result, catalogue.model.member),
        limits.least_investment - limits.owned,
    )
    spent = max(forced + found.cost, 0)
    if goal.name == "budget":
        figure, bound = totals.backorders or 0.0, found.bound
    else:
        figure, bound = spent, None if found.bound is None else forced + found.bound
    if bound is not None:
        # Tables end where less than NEGLIGIBLE is left, and real stock goes on to save that.
        tails = 2 * NEGLIGIBLE * len(catalogue) if goal.name == "budget" else 0
        bound = _checked_bound(bound, figure, tails + _ROUNDING * limits.least_investment)
    rows = member_rows(catalogue.part_of_row, np.arange(len(first)))
    return Plan(
        **vars(totals),
        spent=spent,
        bound=bound,
        gap=None if bound is None else 1 - bound / figure if figure else 0.0,
        depot_stock=found.depot_stock[first].astype(float),
        base_stock=np.where(rows < 0, 0.0, found.base_stock[rows]),
        _curve=curve,
    )


def _checked_bound(bound: float, figure: float, slack: float) -> float:
    """The bound, less any rounding. One that the plan itself beats was no bound."""
    if not bound <= figure * (1 + _SOLVER_TOLERANCE) + slack:
        finding = f"its lower bound of {bound:.9g} lies above its own figure of {figure:.9g}"
        raise SelfCheckError("The plan", finding)
    return figure if bound > figure else max(bound, 0.0)


def _search(
    catalogue: Catalogue,
    limits: StockLimits,
    goal: Goal,
    units: float | None,
    seconds: float,
    tabulators: Sequence[Tabulator],
) -> Found:
    forced = limits.least_investment - limits.owned
    if goal.name == "budget" and forced > goal.value + _ROUNDING * limits.least_investment:
        raise InputError(
            f"budget is {goal.value:,.2f}, but the least stock allowed costs {forced:,.2f}"
        )
    if goal.name == "target_availability":
        if (fleet := fleet_of(catalogue)) is None:
            raise InputError(
                f"target_availability needs a fleet_size, and {catalogue.sheet.name} has none"
            )
        return cheapest_for_availability(
            list(_whole(tabulators)), fleet, limits, goal.value, seconds
        )

    budget = max(goal.value * (1 + _ROUNDING) - forced, 0) if goal.name == "budget" else None
    limit = goal.value if units is None else units * (1 - goal.value) * (1 + _ROUNDING)
    tables: Iterable[StockTables] = _whole(tabulators)
    proven = None
    if _is_large(tabulators):
        tables, proven = narrowed(tabulators, Search(_shortage, limits, budget, limit))
    frontier = frontier_of(tables, _shortage, limits, convex=units is None)
    steps = efficient_steps(frontier)
    if budget is not None:
        points, bound = within_budget(frontier, steps, budget, seconds)
    else:
        if steps.loss[-1] > limit or (not limit and steps.loss[0]):
            best = f"{steps.loss[-1]:.3g}" if not units else f"{1 - steps.loss[-1] / units:.10f}"
            raise InputError(
                f"{goal.name} is {goal.value:g}, which no plan reaches; the best that the stock "
                f"limits and the precision allow is {best}"
            )
        points, bound = within_loss(frontier, steps, limit, seconds)
    cost, curve = float(frontier.cost[points].sum()), (frontier, steps) if proven is None else None
    return Found(curve, *frontier.stocks(points), cost, bound if proven is None else proven)


def _is_large(tabulators: Sequence[Tabulator]) -> bool:
    """Whether to narrow the tables. Whole ones let a small plan be proven optimal."""
    few = sum(len(each.rows) for each in tabulators) <= MOST_PARTS_FOR_PROOF
    return entries_of(tabulators, 10**9) > _MOST_ENTRIES / (3 if few else 30)


def _whole(tabulators: Sequence[Tabulator]) -> Iterator[StockTables]:
    """Every level that saves anything, in steps if there would be too many."""
    levels = next(
        (n for n in (2**k for k in range(30, 4, -1)) if entries_of(tabulators, n) <= _MOST_ENTRIES),
        16,
    )
    for each in tabulators:
        for tables in each.sufficient(levels):
            advance(len(tables.rows))
            yield tables


def _shortage(tables: StockTables) -> np.ndarray:
    """Backorders or, where fill rates were tabulated, the units not issued at once."""
    if tables.fill_rate is None:
        return tables.backorders
    return tables.units[..., None, None] * (1 - tables.fill_rate)
