"""Choose the stock of a whole catalogue for a budget or a target.

A strategy finds the stock. Here it is evaluated afresh, held against the search's own bound, and
turned into lists of what to buy and what to move.
"""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.batch.progress import listening
from rotables.declaring.combinations import EXACT
from rotables.declaring.options import Options
from rotables.declaring.results import Floats
from rotables.errors import InputError, SelfCheckError
from rotables.planning.budget.frontier import Found, loss_at
from rotables.planning.budget.orders import Listing, orders_of, stock_of
from rotables.planning.budget.problem import ROUNDING, Problem
from rotables.planning.budget.stock_limits import (
    StockLimits,
    by_site,
    levels_by_row,
    positions_today,
    stock_limits,
)
from rotables.planning.budget.stock_tables import NEGLIGIBLE
from rotables.planning.budget.strategies import MODEL_ERROR, search_for
from rotables.planning.budget.terms import Terms
from rotables.planning.explaining.details import Details
from rotables.planning.explaining.levels import with_levels_to_type
from rotables.planning.explaining.what_if import Service, WhatIf
from rotables.planning.goals import Goal
from rotables.tables.assessing import assessed, stocked
from rotables.tables.catalogue import Catalogue
from rotables.tables.doubts import doubt
from rotables.tables.planning_columns import stock_columns
from rotables.tables.totals import Evaluation, results_by_time, rows_of

_SOLVER_TOLERANCE = 1e-7
"""The share by which the integer solver's bound may pass the optimum."""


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
    """A line for each part and destination. Their ``line_cost`` sums to ``spent``. Each says
    what it buys: ``backorders_saved``, and the part's ``fill_rate_before`` and ``_after``."""
    moves: pa.Table = field(repr=False)
    """The transfers of owned units."""
    today: Evaluation | None = field(repr=False)
    """That of the catalogue's own stock, if it has any that the model can evaluate."""
    held_fixed: tuple[str, ...] = field(repr=False)
    """What the bound takes as given, in words."""
    _details: Details = field(repr=False)

    @functools.cached_property
    def curve(self) -> pa.Table:
        """The whole efficient curve, with what each step buys and where."""
        return self._details.curve().table

    @functools.cached_property
    def surplus(self) -> pa.Table:
        """The owned units that the best plan from nothing, for the same goal, would not hold."""
        return self._details.surplus

    @functools.cached_property
    def levers(self) -> pa.Table:
        """The repair, ship and lead times whose shortening by a tenth saves most."""
        return self._details.levers

    def __getstate__(self) -> dict[str, object]:
        tables = {"curve": self.curve, "surplus": self.surplus, "levers": self.levers}
        return vars(self) | tables | {"_details": None}


class _Proof(NamedTuple):
    bound: float | None
    gap: float | None


def details_of(plan: Plan) -> Details:
    """What its explanations are made from. Reports read this."""
    return plan._details


def plan_catalogue(catalogue: Catalogue, goal: Goal, terms: Terms, options: Options) -> Plan:
    """Find the plan, and evaluate it. ``options`` go to the model."""
    if catalogue.holds_scenarios:
        raise InputError(f"{catalogue.name} holds several scenarios; a plan is for one")
    limits = stock_limits(catalogue, terms.keep_stock, terms.move_stock, terms.floors)
    _warn_of_free_parts(catalogue, limits)
    problem = Problem(catalogue, limits, goal, terms.seconds, options)
    found = search_for(problem)

    rows = catalogue.rows_of_part
    stock = stock_of(found, limits, rows)
    levels = levels_by_row(catalogue, stock)
    with listening(None):
        evaluation = assessed(catalogue, levels, options, problem.measure)
        today = _today(catalogue, options, problem.measure)
    what_if = WhatIf.around(stocked(catalogue, levels), evaluation, options)
    what_if = dataclasses.replace(what_if, loss_of=_loss_by_row(problem, found, what_if))
    evaluation = with_levels_to_type(catalogue, what_if.flows, evaluation)

    change = (stock - by_site(*positions_today(catalogue, terms.keep_stock), rows)).astype(int)
    listing = Listing(catalogue, terms.depot)
    orders = orders_of(change, limits.price[catalogue.first_row_of_part], listing)
    service_today = Service.of(results_by_time(today)) if today else None
    spent = max(problem.forced_cost + found.cost, 0)
    proof = _proof(problem, found, evaluation, spent)
    return Plan(
        **vars(evaluation),
        spent=spent,
        bound=proof.bound,
        gap=proof.gap,
        depot_stock=stock[:, 0],
        base_stock=stock[:, 1:],
        purchases=orders.purchases.table,
        moves=orders.moves,
        today=today,
        held_fixed=(*_held_fixed(catalogue, terms, evaluation), *limits.further),
        _details=Details(problem, terms, found, stock, orders, listing, what_if, service_today),
    )


def _warn_of_free_parts(catalogue: Catalogue, limits: StockLimits) -> None:
    first = catalogue.first_row_of_part
    free = first[limits.price[first] == 0]
    if len(free):
        caps = " and ".join(f"max_{name}" for name in stock_columns(catalogue.model))
        doubt(
            f"{len(free):,} of the parts, such as {catalogue.part_labels[free[0]]}, have a "
            f"unit_cost of 0. They get stock until they are never short, unless you set {caps}"
        )


def _loss_by_row(
    problem: Problem, found: Found, what_if: WhatIf
) -> Callable[[Service], np.ndarray]:
    """What the search counted, for any service."""
    rows = np.arange(len(problem.catalogue))

    def loss(service: Service) -> np.ndarray:
        if found.weights is not None:
            shortage = 1 - service.fill_rate if problem.is_for_fill_rate else service.backorders
            return (found.weights * shortage).sum(0)
        loss_of = found.loss_of or problem.loss_of
        units = what_if.flows.by_users
        return loss_at(loss_of, rows, service.backorders.T, units, service.fill_rate.T)[:, 0]

    return loss


def _today(catalogue: Catalogue, options: Options, measure: str) -> Evaluation | None:
    if any(np.isnan(catalogue.column(name)).any() for name in stock_columns(catalogue.model)):
        return None
    try:
        return assessed(catalogue, {}, options, measure)
    except InputError as error:
        doubt(f"today's stock is not evaluated: {error}")
        return None


def _proof(problem: Problem, found: Found, evaluation: Evaluation, spent: float) -> _Proof:
    """The search's bound, less any rounding. One that the plan itself beats was no bound."""
    if found.bound is None:
        return _Proof(None, None)
    weight = problem.limits.weight
    slack = ROUNDING * problem.limits.least_investment
    if problem.goal.name != "budget":
        figure = spent
        negligible = 0.0
        bound = problem.forced_cost + found.bound
    else:
        figure = float(weight @ rows_of(evaluation).backorders)
        bound = found.bound
        # Tables end where less than NEGLIGIBLE is left, and real stock goes on to save that.
        slack += 2 * NEGLIGIBLE * np.maximum(weight, 1).sum()
        negligible = 2 * NEGLIGIBLE * np.minimum(weight, 1).sum()  # No more stock is sought.
        slack += MODEL_ERROR * float(weight @ rows_of(evaluation).numbers("pipeline_mean", 0))
    if not bound <= figure * (1 + _SOLVER_TOLERANCE) + slack:
        finding = f"its lower bound of {bound:.9g} lies above its own figure of {figure:.9g}"
        raise SelfCheckError("The plan", finding)
    bound = min(max(bound, 0.0), figure)
    return _Proof(bound, 1 - bound / figure if figure > negligible else 0.0)


def _held_fixed(catalogue: Catalogue, terms: Terms, evaluation: Evaluation) -> tuple[str, ...]:
    limits = (f"{end}_{name}" for end in ("min", "max") for name in stock_columns(catalogue.model))
    named_methods = sorted(catalogue.methods - {EXACT})
    is_approximate = rows_of(evaluation).approximate_count > 0
    facts = {
        "the repair and lead times": True,
        "the order quantities": catalogue.column("condemnation_fraction", 0).any(),
        "today's stock where it is": terms.keep_stock and not terms.move_stock,
        "the units owned": terms.move_stock,
        "the stock limits": any(name in catalogue.values for name in limits),
        "the programme at these times": catalogue.horizon is not None,
        "the rule that shares out a pool's units": catalogue.has_pools
        and catalogue.column("lateral_time", 0).any(),
        "the shortage weights": "shortage_weight" in catalogue.values,
        f"method={' and '.join(named_methods)}": bool(named_methods),
        "the approximation in the rows with is_exact 0": is_approximate and not named_methods,
    }
    return tuple(words for words, holds in facts.items() if holds)
