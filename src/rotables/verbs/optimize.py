"""``optimize``: a plan for a budget or a target, or the cheapest policy given costs."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Unpack, overload

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.parameters import STOCK
from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.planning.budget.plan import Plan
from rotables.planning.budget.stock_limits import stock_limits
from rotables.planning.explaining.flows import flows_of
from rotables.planning.explaining.levels import with_levels_to_type
from rotables.planning.goals import FLOORS, GOALS, goal_of
from rotables.planning.policies.cheapest import cheapest_policy
from rotables.planning.policies.search import LIMITS
from rotables.tables.assessing import assessed, check_catalogue
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row
from rotables.tables.files.write import check_length, write_tables
from rotables.tables.planning_columns import stock_columns, table_parameters
from rotables.tables.scenarios import Scenarios, applied
from rotables.tables.totals import Evaluation, evaluation_of, rows_of
from rotables.verbs.call import call_with
from rotables.verbs.declared import LISTS, OPTIMIZE
from rotables.verbs.example import example_catalogue
from rotables.verbs.keywords import (
    Backend,
    Blanks,
    DateOrder,
    Day,
    Device,
    Factors,
    FilePath,
    GoalOver,
    Headers,
    Label,
    ModelChoice,
    Movements,
    Names,
    OptimizeKeywords,
    Share,
    Sign,
    Start,
    Statuses,
    Structure,
    Table,
    Times,
)
from rotables.verbs.model_keywords import (
    Numbers,
    OptimizedValues,
)
from rotables.verbs.planning import explained_plan, floors_of, make_plan
from rotables.verbs.reporting import check_report, report_on_plan
from rotables.verbs.request import Request
from rotables.verbs.requesting import request_of
from rotables.verbs.running import delivered, started

_EXAMPLE_BUDGET = 1_700_000
"""For the made-up fleet, so that the bare command has a plan to show."""
_COLUMNS_OF_PLANS = {"min_fill_rate", "purchase_multiple", "min_purchase"}
_HOLDING_COSTS = {"holding_cost", "base_holding_cost"}


@overload
def optimize(
    catalogue: Table | None = None, *, budget: float, **keywords: Unpack[OptimizeKeywords]
) -> Plan: ...
@overload
def optimize(
    catalogue: Table | None = None,
    *,
    target_backorders: float,
    **keywords: Unpack[OptimizeKeywords],
) -> Plan: ...
@overload
def optimize(
    catalogue: Table | None = None, *, target_fill_rate: Share, **keywords: Unpack[OptimizeKeywords]
) -> Plan: ...
@overload
def optimize(
    catalogue: Table | None = None,
    *,
    target_availability: Share,
    **keywords: Unpack[OptimizeKeywords],
) -> Plan: ...
@overload
def optimize(
    catalogue: Table | None = None, *, target_readiness: Share, **keywords: Unpack[OptimizeKeywords]
) -> Plan: ...
@overload
def optimize(
    catalogue: Table | None = None,
    *,
    budget: float | None = None,
    target_backorders: float | None = None,
    target_fill_rate: Share | None = None,
    target_availability: Share | None = None,
    target_readiness: Share | None = None,
    **keywords: Unpack[OptimizeKeywords],
) -> Evaluation: ...
def optimize(
    catalogue: Table | None = None,
    *,
    budget: float | None = None,
    target_backorders: float | None = None,
    target_fill_rate: Share | None = None,
    target_availability: Share | None = None,
    target_readiness: Share | None = None,
    min_fill_rate: Numbers | None = None,
    class_fill_rate: Mapping[str, Share] | None = None,
    min_no_backorder_probability: float | None = None,
    keep_stock: bool = False,
    move_stock: bool = False,
    time_limit: float = 20,
    model: ModelChoice = "two_echelon",
    parts: Table | None = None,
    bases: Table | None = None,
    history: Table | None = None,
    rates: Table | None = None,
    structure: Structure | None = None,
    scale: Factors | None = None,
    columns: Headers | None = None,
    depot: Label | None = None,
    sheet: Label | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    rate_unit: str | None = None,
    time_unit: str | None = None,
    statuses: Statuses | None = None,
    period: str | None = None,
    date_order: DateOrder | None = None,
    history_from: Day | None = None,
    history_to: Day | None = None,
    demand_sign: Sign | None = None,
    blanks: Blanks | None = None,
    movements: Movements | None = None,
    times: Times | None = None,
    programme: Table | None = None,
    start: Start = "steady",
    goal_over: GoalOver = "worst",
    time_zero: Day | None = None,
    timeline: FilePath | None = None,
    output: FilePath | None = None,
    results: Names | None = None,
    overwrite: bool = False,
    purchases: FilePath | None = None,
    moves: FilePath | None = None,
    surplus: FilePath | None = None,
    levers: FilePath | None = None,
    curve: FilePath | None = None,
    report: FilePath | None = None,
    backend: Backend = "jax",
    device: Device = "auto",
    # These are for ``sweep``:
    shards: int = 1,
    chunk_rows: int = 200_000,
    restart: bool = False,
    totals: FilePath | None = None,
    plot: FilePath | None = None,
    plot_measure: str | None = None,
    plot_base: Label | None = None,
    **keywords: Unpack[OptimizedValues],
) -> Evaluation:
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
    return run(request_of(OPTIMIZE, call_with(catalogue, model, locals(), keywords)))


def run(request: Request) -> Evaluation:
    """A single run, with all its files."""
    with started(request, check) as given:
        catalogue = _to_plan(request, given, request.scenarios())
        if _goals(request):
            return _planned(request, catalogue)
        table = _cheapest_policies(request, catalogue)
        return delivered(request, catalogue, evaluation_of(request.model, table))


def _to_plan(request: Request, catalogue: Catalogue, scenario: Scenarios) -> Catalogue:
    """A target for readiness turns that on, by a column, so that the output reads back with it."""
    catalogue = applied(catalogue, scenario)
    if request["target_readiness"] is None or catalogue.has_readiness:
        return catalogue
    values = {**catalogue.values, "cannibalise": np.zeros(len(catalogue))}
    return dataclasses.replace(catalogue, values=values)


def _planned(request: Request, catalogue: Catalogue) -> Plan:
    """Make the plan, and write its files only if all of them can be written."""
    goal = goal_of(request.settings)
    plan = explained_plan(request, catalogue, goal)
    lists = {path: getattr(plan, key) for key, path in request.outputs.items() if key in LISTS}
    for path, table in lists.items():
        check_length(path, len(table))
    result = delivered(request, catalogue, plan)
    for path, table in lists.items():
        write_tables(path, table.schema, [table])
    if request["report"]:
        report_on_plan(request, catalogue, goal, plan)
    if result.today is None:
        return result
    today = dataclasses.replace(result.today, _labels=result._labels)
    return dataclasses.replace(result, today=today)


def or_example_fleet(request: Request) -> Request:
    """A command without an input or prices of the user's own plans the made-up fleet."""
    is_priced = request.values.keys() & {"unit_cost", "holding_cost"}
    if request.sources or is_priced or _floors(request) or not request.model.has_bases:
        return request
    settings = {**request.settings, "input": str(example_catalogue())}
    if not _goals(request):
        settings["budget"] = _EXAMPLE_BUDGET
    return dataclasses.replace(request, settings=settings)


def rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    """The output table of one scenario."""
    catalogue = _to_plan(request, catalogue, scenarios)
    if _goals(request):
        return make_plan(request, catalogue, goal_of(request.settings)).table
    return _cheapest_policies(request, catalogue)


def shown(request: Request) -> list[str]:
    """The columns for a terminal."""
    chosen = [] if _goals(request) else request.model.decisions
    return [*chosen, *request.model.headline[:2], "cost", "profit"]


def _goals(request: Request) -> dict[str, float]:
    return request.numbers(goal.name for goal in GOALS)


def _floors(request: Request) -> dict[str, float]:
    return request.numbers(floor.name for floor in FLOORS)


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse what can be refused without computing.

    First come the keys that do not go with the kind of search. Then the model looks at the
    catalogue, with stand-ins for the levels that are still to be chosen.
    """
    goals = {goal.name: request[goal.name] for goal in GOALS}
    for number in range(scenarios.count):
        scenario = _to_plan(request, catalogue, scenarios.one(number))
        if _goals(request):
            _check_for_a_plan(request, scenario)
        else:
            _check_for_policies(request, scenario)
        with_levels_required = dataclasses.replace(scenario, model=MODELS[request.model.name])
        check_catalogue(with_levels_required, _stand_in_levels(request), **goals)
    check_report(request, catalogue)


def _check_for_a_plan(request: Request, catalogue: Catalogue) -> None:
    goal = goal_of(request.settings)
    if not stock_columns(request.model):
        raise InputError(
            f"{goal.name} is for single_location and models with bases; {request.model.name} is "
            "optimised by its costs"
        )
    if request["min_no_backorder_probability"] is not None:
        raise InputError(
            f"min_no_backorder_probability cannot go with {goal.name}; see min_fill_rate"
        )
    if catalogue.values.keys() & set(LIMITS):
        catalogue.sheet.warn(
            f"with {goal.name}, order quantities stay as given, whatever their limits"
        )
    if request["move_stock"] and not request["keep_stock"]:
        raise InputError(f"move_stock needs {spelling.key('keep_stock', True)}")
    stock_limits(catalogue, request["keep_stock"], request["move_stock"], floors_of(request))


def _check_for_policies(request: Request, catalogue: Catalogue) -> None:
    if catalogue.horizon:
        raise InputError("times needs a budget or a target; it cannot go with the search by costs")
    if catalogue.has_loans:
        loans = "pool" if catalogue.has_pools else "emergency_time"
        raise InputError(
            f"{loans} needs a budget or a target; it cannot go with the search by costs"
        )
    is_priced = catalogue.values.keys() & _HOLDING_COSTS
    if request.model.inventory and not (is_priced or _floors(request)):
        keys = ", ".join(goal.name for goal in (*GOALS, *FLOORS))
        raise InputError(f"optimize needs one of {keys}, or a holding_cost and other costs")
    keys_of_plans = (*LISTS, "report", "keep_stock", "move_stock", "class_fill_rate")
    for_plans = [key for key in keys_of_plans if request[key]]
    for_plans += [name for name in catalogue.values if re.fullmatch(r"(min|max)_.*_stock", name)]
    if for_plans:
        raise InputError(f"{for_plans[0]} needs a budget or a target")
    if catalogue.values.keys() & {"min_stock", "max_stock"}:
        catalogue.sheet.warn("min_stock and max_stock are used only with a budget or a target")
    for name in sorted(catalogue.values.keys() & _COLUMNS_OF_PLANS):
        catalogue.sheet.warn(f"the column {name} is used only with a budget or a target")


def _stand_in_levels(request: Request) -> Scenarios:
    """The lowest levels; but for a plan, a depot so full that no rule on its stock can apply."""
    model = request.model
    if _goals(request):
        levels = dict.fromkeys(stock_columns(model), 0.0)
        if model.has_bases:
            levels["depot_stock"] = STOCK.highest
    else:
        levels = {p.name: p.domain.lowest for p in model.parameters if p.name in model.decisions}
    return Scenarios(1, {name: np.array([level]) for name, level in levels.items()})


def _cheapest_policies(request: Request, catalogue: Catalogue) -> pa.Table:
    """Choose each part's levels, and evaluate the catalogue at them."""
    model = request.model

    def choose(**keywords: object) -> dict[str, np.ndarray]:
        given = {name: value for name, value in keywords.items() if name not in model.decisions}
        floors = _floors(request)
        policy = cheapest_policy(
            model.name,
            min_fill_rate=floors.get("min_fill_rate"),
            min_no_backorder_probability=floors.get("min_no_backorder_probability"),
            **given,
        )
        return {**policy.levels, "on_bound": policy.on_bound}

    chosen = by_row(_with_order_limits(catalogue), Scenarios(), choose, **request.execution)
    levels = {name: by_scenario[0] for name, by_scenario in chosen.items()}
    on_bound = levels.pop("on_bound") > 0
    evaluation = assessed(catalogue, levels, request.execution)
    if stock_columns(model):
        flows = flows_of(catalogue, rows_of(evaluation), request.execution)
        evaluation = with_levels_to_type(catalogue, flows, evaluation)
    table = evaluation.table
    return table.append_column("on_bound", pa.array(on_bound)) if on_bound.any() else table


def _with_order_limits(catalogue: Catalogue) -> Catalogue:
    """The catalogue with the limits on order quantities as parameters, so the search gets them."""
    model = catalogue.model
    limits = tuple(p for p in table_parameters(model) if p.name in LIMITS)
    values = dict(catalogue.values)
    if limits and not values.keys() & _HOLDING_COSTS:
        # With nothing to choose it by, a given order quantity stays.
        least = catalogue.column("min_order_quantity", 1)
        values["min_order_quantity"] = np.fmax(least, catalogue.column("order_quantity", 1))
    limited = dataclasses.replace(model, parameters=model.parameters + limits)
    return dataclasses.replace(catalogue, model=limited, values=values)
