"""``optimize``: a plan for a budget or a target, or the cheapest policy given costs."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.planning.budget.stock_limits import stock_limits
from rotables.planning.goals import GOALS, TIME_LIMIT, goal_of
from rotables.planning.policies.cheapest import cheapest_policy
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row, with_levels
from rotables.tables.files.write import check_length, write_tables
from rotables.tables.scenarios import Scenarios, applied, check_scenarios
from rotables.tables.totals import evaluation_of
from rotables.verbs.declared import OPTIMIZE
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
            return delivered(request, parts, evaluation_of(table, request.model.member))
        plan = make_plan(request, parts, goal := goal_of(request.settings))
        if request["curve"]:
            check_length(request["curve"], len(plan.curve))
        result = delivered(request, parts, plan)
        if request["curve"]:
            write_tables(request["curve"], plan.curve.schema, [plan.curve])
        if request["report"]:
            report_on_plan(request, parts, goal, plan)
    return result


def prepare(request: Request) -> Request:
    """A command without an input or prices of the user's own plans the made-up fleet."""
    priced = request.values.keys() & {"unit_cost", "holding_cost"}
    if not request.invocation or request.sources or priced or not request.model.has_bases:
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
    model = request.model
    if _has_goal(request):
        goal = goal_of(request.settings)
        if not model.has_bases:
            raise InputError(
                f"{goal.name} is for models with bases; {model.name} is optimised by its costs"
            )
        if request["min_fill_rate"] is not None:
            raise InputError(f"min_fill_rate cannot go with {goal.name}; see target_fill_rate")
        stock_limits(catalogue, request["keep_stock"])
        lowest = {"depot_stock": np.array([1e9]), "base_stock": np.zeros(1)}
    else:
        if model.has_bases and "holding_cost" not in catalogue.values:
            goals = ", ".join(goal.name for goal in GOALS)
            raise InputError(f"optimize needs one of {goals}, or a holding_cost and other costs")
        limits = [
            name
            for name in catalogue.values
            if name.startswith(("min_", "max_")) and name not in model.keywords
        ]
        if needless := [key for key in ("curve", "report", "keep_stock") if request[key]] + limits:
            raise InputError(f"{needless[0]} needs a budget or a target")
        lowest = {
            p.name: np.array([p.domain.lowest])
            for p in model.parameters
            if p.name in model.decisions
        }
    check_scenarios(dataclasses.replace(catalogue, model=MODELS[model.name]), Scenarios(1, lowest))


def _cheapest_policies(request: Request, catalogue: Catalogue) -> pa.Table:
    model = request.model

    def choose(**keywords: object) -> dict[str, np.ndarray]:
        given = {name: value for name, value in keywords.items() if name not in model.decisions}
        policy = cheapest_policy(model.name, min_fill_rate=request["min_fill_rate"], **given)
        return {**policy.levels, "on_bound": policy.on_bound}

    levels = {
        name: values[0]
        for name, values in by_row(catalogue, Scenarios(), choose, **request.execution).items()
    }
    on_bound = levels.pop("on_bound") > 0
    table = with_levels(catalogue, levels, request.execution)
    return table.append_column("on_bound", pa.array(on_bound)) if on_bound.any() else table
