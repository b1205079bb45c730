"""``optimize``: a plan for a budget or a target, or the cheapest policy given costs."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.planning.budget.stock_limits import stock_limits
from rotables.planning.goals import FLOORS, GOALS, TIME_LIMIT, goal_of
from rotables.planning.policies.cheapest import cheapest_policy
from rotables.planning.policies.search import LIMITS
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row, with_levels
from rotables.tables.files.write import check_length, write_tables
from rotables.tables.planning_columns import stock_columns, table_parameters
from rotables.tables.scenarios import Scenarios, applied, check_scenarios
from rotables.tables.totals import evaluation_of
from rotables.verbs.declared import LISTS, OPTIMIZE
from rotables.verbs.example import example_catalogue
from rotables.verbs.reporting import check_report, make_plan, report_on_plan
from rotables.verbs.request import Request, request_of
from rotables.verbs.running import delivered, started

_EXAMPLE_BUDGET = 1_700_000


def optimize(
    catalogue: Any = None,
    *,
    budget: float | None = None,
    target_backorders: float | None = None,
    target_fill_rate: float | None = None,
    target_availability: float | None = None,
    keep_stock: bool = False,
    move_stock: bool = False,
    time_limit: float = TIME_LIMIT.default,
    model: str | Callable[..., Any] = "two_echelon",
    **keywords: Any,
) -> Any:
    """Choose a whole catalogue's stock for one budget or target, and return the ``Plan``.

    With costs and no such goal, choose each part's cheapest policy, and return its ``Evaluation``.
    The catalogue and the keywords are as for ``evaluate``. Arrays have the parts on their first
    axis, and may include ``unit_cost``, ``fleet_size``, ``quantity_per_system`` and stock limits.

    Eight units of the five-base example of Sherbrooke, under METRIC:

    >>> plan = optimize(
    ...     demand_rate=[23.2] * 5, base_repair_fraction=0.2, base_repair_time=0.01,
    ...     ship_time=0.01, depot_repair_time=0.02531, unit_cost=1, budget=8, method="metric",
    ... )
    >>> print(plan.depot_stock, plan.base_stock, round(plan.backorders, 6))
    [3.] [[1. 1. 1. 1. 1.]] 0.205952
    """
    named = {k: v for k, v in locals().items() if k not in ("catalogue", "model", "keywords")}
    request = request_of(OPTIMIZE, catalogue, model, keywords | named)
    with started(request) as given:
        parts = applied(given, request.scenarios())
        if not _has_goal(request):
            table = _cheapest_policies(request, parts)
            return delivered(request, parts, evaluation_of(request.model, table))
        plan = make_plan(request, parts, goal := goal_of(request.settings))
        lists = {request[key]: getattr(plan, key) for key in LISTS if request[key]}
        for path, table in lists.items():
            check_length(path, len(table))
        result = delivered(request, parts, plan)
        for path, table in lists.items():
            write_tables(path, table.schema, [table])
        if request["report"]:
            report_on_plan(request, parts, goal, plan)
    return result


def prepare(request: Request) -> Request:
    """A command without an input or prices of the user's own plans the made-up fleet."""
    priced = request.values.keys() & {"unit_cost", "holding_cost"}
    floored = any(request[floor.name] is not None for floor in FLOORS)
    if (
        not request.invocation
        or request.sources
        or priced
        or floored
        or not request.model.has_bases
    ):
        return request
    settings = {**request.settings, "input": str(example_catalogue())}
    if not _has_goal(request):
        settings["budget"] = _EXAMPLE_BUDGET
    return dataclasses.replace(request, settings=settings)


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse what can be refused without computing."""
    for number in range(scenarios.count):
        _check(request, applied(catalogue, scenarios.one(number)))
    check_report(request, catalogue)


def rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    """The output table of one scenario."""
    catalogue = applied(catalogue, scenarios)
    if _has_goal(request):
        return make_plan(request, catalogue, goal_of(request.settings)).table
    return _cheapest_policies(request, catalogue)


def shown(request: Request) -> list[str]:
    """The columns for a terminal."""
    chosen = [] if _has_goal(request) else request.model.decisions
    return [*chosen, *request.model.headline[:2], "cost", "profit"]


def _has_goal(request: Request) -> bool:
    return any(request[goal.name] is not None for goal in GOALS)


def _check(request: Request, catalogue: Catalogue) -> None:
    model, floors = request.model, [f.name for f in FLOORS if request[f.name] is not None]
    if _has_goal(request):
        goal = goal_of(request.settings)
        if not stock_columns(model):
            raise InputError(
                f"{goal.name} is for single_location and models with bases; {model.name} is "
                "optimised by its costs"
            )
        if floors:
            raise InputError(f"{floors[0]} cannot go with {goal.name}; see target_fill_rate")
        if catalogue.values.keys() & set(LIMITS):
            catalogue.sheet.warn(
                f"with {goal.name}, order quantities stay as given, whatever their limits"
            )
        if request["move_stock"] and not request["keep_stock"]:
            raise InputError("move_stock needs keep_stock=true")
        stock_limits(catalogue, request["keep_stock"], request["move_stock"])
        lowest = {name: np.array([1e9 * (name == "depot_stock")]) for name in stock_columns(model)}
    else:
        priced = catalogue.values.keys() & {"holding_cost", "base_holding_cost"}
        if model.inventory and not (priced or floors):
            keys = ", ".join(goal.name for goal in (*GOALS, *FLOORS))
            raise InputError(f"optimize needs one of {keys}, or a holding_cost and other costs")
        limits = [name for name in catalogue.values if re.fullmatch(r"(min|max)_.*_stock", name)]
        if (
            needless := [
                key for key in (*LISTS, "report", "keep_stock", "move_stock") if request[key]
            ]
            + limits
        ):
            raise InputError(f"{needless[0]} needs a budget or a target")
        if catalogue.values.keys() & {"min_stock", "max_stock"}:
            catalogue.sheet.warn("min_stock and max_stock are used only with a budget or a target")
        lowest = {
            p.name: np.array([p.domain.lowest])
            for p in model.parameters
            if p.name in model.decisions
        }
    goals = {goal.name: request[goal.name] for goal in GOALS}
    with_levels_required = dataclasses.replace(catalogue, model=MODELS[model.name])
    check_scenarios(with_levels_required, Scenarios(1, lowest), **goals)


def _cheapest_policies(request: Request, catalogue: Catalogue) -> pa.Table:
    model, floors = request.model, {floor.name: request[floor.name] for floor in FLOORS}
    limits = tuple(p for p in table_parameters(model) if p.name in LIMITS)
    values = dict(catalogue.values)
    if limits and not values.keys() & {"holding_cost", "base_holding_cost"}:
        # With nothing to choose it by, a given order quantity stays.
        values["min_order_quantity"] = np.fmax(
            *(catalogue.column(n, 1) for n in (LIMITS[0], "order_quantity"))
        )
    limited = dataclasses.replace(model, parameters=model.parameters + limits)
    searched = dataclasses.replace(catalogue, model=limited, values=values)

    def choose(**keywords: Any) -> dict[str, np.ndarray]:
        given = {name: value for name, value in keywords.items() if name not in model.decisions}
        policy = cheapest_policy(model.name, **floors, **given)
        return {**policy.levels, "on_bound": policy.on_bound}

    levels = {
        name: values[0]
        for name, values in by_row(searched, Scenarios(), choose, **request.execution).items()
    }
    on_bound = levels.pop("on_bound") > 0
    table = with_levels(catalogue, levels, request.execution)
    return table.append_column("on_bound", pa.array(on_bound)) if on_bound.any() else table
