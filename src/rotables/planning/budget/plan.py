"""Choose the stock of a whole catalogue for a budget or a target."""

import functools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rotables.batch.progress import listening
from rotables.declaring.combinations import EXACT
from rotables.declaring.results import Floats
from rotables.errors import InputError, InputWarning, SelfCheckError
from rotables.planning.budget.curve import curve_table
from rotables.planning.budget.frontier import frontier_of, joined
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.orders import orders_of, with_surplus
from rotables.planning.budget.searching import ROUNDING, search_for, shortage, whole_tables
from rotables.planning.budget.stock_limits import StockLimits, by_site, stock_limits
from rotables.planning.budget.stock_tables import NEGLIGIBLE, Tabulator
from rotables.planning.goals import Goal
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import input_rows, with_levels
from rotables.tables.keys import first_rows, labels_of, member_rows
from rotables.tables.planning_columns import stock_columns
from rotables.tables.result_rows import ResultRows
from rotables.tables.totals import Evaluation, evaluation_of, rows_of

_SOLVER_TOLERANCE = 1e-7


class Terms(NamedTuple):
    """What a plan is made under."""

    keep_stock: bool
    move_stock: bool
    seconds: float
    depot: str
    """Its name in the lists."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Evaluation):
    """The chosen stock, what it achieves, and how far from the best it can be."""

    backorders: float
    fill_rate: float
    spent: float
    """The investment, less any stock that was kept."""
    bound: float | None
    """No plan has fewer backorders for the budget, or spends less for the target. Backorders count
    by their ``shortage_weight``. None if nothing was proven."""
    gap: float | None
    """The distance to the bound, as a share of the plan's own figure."""
    depot_stock: Floats = field(repr=False)
    """By part, in order of first appearance."""
    base_stock: Floats = field(repr=False)
    """At [part, base], in the order of each part's rows, padded with zeros. A single location is
    the one base of a depot without stock."""
    purchases: pa.Table = field(repr=False)
    """A line for each part and destination. Their ``line_cost`` sums to ``spent``."""
    moves: pa.Table = field(repr=False)
    """The transfers of owned units."""
    today: Evaluation | None = field(repr=False)
    """That of the catalogue's own stock, if it has any that the model can evaluate."""
    held_fixed: tuple[str, ...] = field(repr=False)
    """What the bound takes as given, in words."""
    _curve: Callable[..., tuple[pa.Table, bool]] = field(repr=False)

    @functools.cached_property
    def curve(self) -> pa.Table:
        """The whole efficient curve, with what each step buys and where."""
        return self._curve()[0]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"curve": self.curve, "_curve": None}


def rough_curve(plan: Plan) -> tuple[pa.Table, bool]:
    """The curve from the tables at hand, and whether it is exact only near the plan."""
    return plan._curve(rough=True)


def plan_catalogue(
    catalogue: Catalogue, goal: Goal, terms: Terms, options: Mapping[str, Any]
) -> Plan:
    """Find the plan, and evaluate it. ``options`` go to the model."""
    if catalogue.holds_scenarios:
        raise InputError(f"{catalogue.sheet.name} holds several scenarios; a plan is for one")
    limits, part = (
        stock_limits(catalogue, terms.keep_stock, terms.move_stock),
        catalogue.part_of_row,
    )
    _warn_of_free_parts(catalogue, limits)
    units = None
    if goal.name == "target_fill_rate":
        units = float(limits.weight @ input_rows(catalogue).unit_demand)
    tabulators = [
        Tabulator(catalogue, block, limits, options, units is not None)
        for block in (() if catalogue.model.links else catalogue.blocks)
    ]
    found = search_for(catalogue, limits, goal, units, terms.seconds, tabulators, options)

    @functools.cache
    def curve(rough: bool = False) -> tuple[pa.Table, bool]:
        frontier = found.frontier
        if found.coarse:
            with listening(None):
                tables = found.coarse if rough else whole_tables(tabulators)
                wide = frontier_of(tables, shortage(limits), limits, convex=units is None)
            frontier = joined([wide, frontier]) if rough else wide
        steps = efficient_steps(frontier)
        return curve_table(catalogue, limits, frontier, steps, units), bool(found.coarse)

    rows, stocks = member_rows(part, np.arange(part.max() + 1)), stock_columns(catalogue.model)
    stock = by_site(found.depot_stock, found.base_stock, rows)
    stock = with_surplus(stock, limits, rows) if limits.today else stock
    at_bases = np.empty(len(catalogue))
    at_bases[rows[rows >= 0]] = stock[:, 1:][rows >= 0]
    with listening(None):
        levels = dict(zip(stocks[::-1], (at_bases, stock[part, 0]), strict=False))
        table = with_levels(catalogue, {name: levels[name] for name in stocks}, options)
        today = _today(catalogue, options)
    evaluation = evaluation_of(catalogue.model, table)
    owned = [
        catalogue.column(n, 0) * (terms.keep_stock and n in stocks)
        for n in ("depot_stock", stocks[-1])
    ]
    orders = orders_of(
        catalogue,
        rows,
        (stock - by_site(owned[0], owned[1], rows)).astype(int),
        limits.price,
        terms.depot,
    )

    forced = limits.least_investment - limits.owned
    spent, slack = max(forced + found.cost, 0), ROUNDING * limits.least_investment
    figure, bound = spent, None if found.bound is None else forced + found.bound
    if goal.name == "budget":
        # Tables end where less than NEGLIGIBLE is left, and real stock goes on to save that.
        slack += 2 * NEGLIGIBLE * np.maximum(limits.weight, 1).sum()
        figure, bound = float(limits.weight @ rows_of(evaluation).backorders), found.bound
    bound = None if bound is None else _checked_bound(bound, figure, slack)
    return Plan(
        **vars(evaluation),
        **orders._asdict(),
        spent=spent,
        bound=bound,
        gap=None if bound is None else 1 - bound / figure if figure else 0.0,
        depot_stock=stock[:, 0],
        base_stock=stock[:, 1:],
        today=today,
        held_fixed=_held_fixed(catalogue, terms, rows_of(evaluation)),
        _curve=curve,
    )


def _warn_of_free_parts(catalogue: Catalogue, limits: StockLimits) -> None:
    first = first_rows(catalogue.part_of_row)
    if len(free := first[limits.price[first] == 0]):
        warnings.warn(
            f"{len(free):,} of the parts, such as "
            f"{labels_of(catalogue.sheet.table, 'part')[free[0]]}, "
            "have a unit_cost of 0. They get stock until they are never short, unless "
            f"{' and '.join(f'max_{name}' for name in stock_columns(catalogue.model))} limit it",
            InputWarning,
            stacklevel=4,
        )


def _today(catalogue: Catalogue, options: Mapping[str, Any]) -> Evaluation | None:
    if any(np.isnan(catalogue.column(name)).any() for name in stock_columns(catalogue.model)):
        return None
    try:
        return evaluation_of(catalogue.model, with_levels(catalogue, {}, options))
    except InputError as error:
        warnings.warn(f"today's stock is not evaluated: {error}", InputWarning, stacklevel=4)
        return None


def _held_fixed(catalogue: Catalogue, terms: Terms, rows: ResultRows) -> tuple[str, ...]:
    limited = any(
        name.startswith(("min_", "max_")) and "stock" in name for name in catalogue.values
    )
    methods = catalogue.methods - {EXACT}
    facts = {
        "the repair and lead times": True,
        "the order quantities": catalogue.column("condemnation_fraction", 0).any(),
        "today's stock where it is": terms.keep_stock and not terms.move_stock,
        "the units owned": terms.move_stock,
        "the stock limits": limited,
        "the shortage weights": "shortage_weight" in catalogue.values,
        f"method={' and '.join(sorted(methods))}": methods,
        "the approximation in the rows with is_exact 0": rows.approximate_count and not methods,
    }
    return tuple(words for words, holds in facts.items() if holds)


def _checked_bound(bound: float, figure: float, slack: float) -> float:
    """The bound, less any rounding. One that the plan itself beats was no bound."""
    if not bound <= figure * (1 + _SOLVER_TOLERANCE) + slack:
        finding = f"its lower bound of {bound:.9g} lies above its own figure of {figure:.9g}"
        raise SelfCheckError("The plan", finding)
    return figure if bound > figure else max(bound, 0.0)
