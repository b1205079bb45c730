"""``rotables optimize``: a plan for a budget or a target, or the cheapest policy given costs."""

import dataclasses

import numpy as np
import pyarrow as pa

from rotables.cli.console import progress_bar, say, tell_inherited
from rotables.cli.delivery import deliver
from rotables.cli.overrides import CommandLine
from rotables.cli.reporting import check_report, describe_bound, make_plan, report_on_plan
from rotables.cli.request import Request
from rotables.cli.schema import example_catalogue
from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.planning.goals import GOALS, Goal, goal_of
from rotables.planning.policy import cheapest_policy
from rotables.planning.stock_limits import stock_limits
from rotables.report.terminal import format_summary
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row, with_levels
from rotables.tables.scenarios import Scenarios, applied, check_scenarios
from rotables.tables.write import check_length, write_tables

_EXAMPLE_BUDGET = 1_700_000


def prepare(request: Request) -> Request:
    """Without an input or prices of the user's own, plan the made-up fleet."""
    priced = request.values.keys() & {"unit_cost", "holding_cost"}
    if request["input"] or priced or not request.model.has_bases:
        return request
    settings = {**request.settings, "input": str(example_catalogue())}
    if not _has_goal(request):
        settings["budget"] = _EXAMPLE_BUDGET
    return dataclasses.replace(request, settings=settings)


def run(request: Request, command: CommandLine) -> None:
    """Optimise one catalogue, and hand over the plan, its curve and its report."""
    catalogue = applied(request.checked_catalogue(), request.scenarios())
    sheet = catalogue.sheet
    _check(request, catalogue)
    tell_inherited(request)
    if not _has_goal(request):
        deliver(request, command, sheet, _cheapest_policies(request, catalogue), shown(request))
        return
    goal = goal_of(request.settings)
    if request["report"]:
        check_report(request, catalogue)
    with progress_bar(request.systems(catalogue)):
        plan = make_plan(request, catalogue, goal)
    if request["curve"]:
        check_length(request["curve"], len(plan.curve))
    deliver(request, command, sheet, plan.table, shown(request))
    if request["curve"]:
        write_tables(request["curve"], plan.curve.schema, [plan.curve])
        say(request, f"Wrote the curve's {len(plan.curve):,} points to {request['curve']}")
    if request["report"]:
        report_on_plan(request, catalogue, goal, plan)
    say(request, f"\n{format_summary(plan.table)}\n")
    say(request, f"{_describe_spending(goal, plan.spent)} {describe_bound(goal, plan)}")


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse what can be refused without computing."""
    for number in range(scenarios.count):
        _check(request, applied(catalogue, scenarios.one(number)))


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
            goals = ", ".join(f"{goal.name}=" for goal in GOALS)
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


def _describe_spending(goal: Goal, spent: float) -> str:
    budget = f" of the budget of {goal.value:,.2f}" if goal.name == "budget" else ""
    return f"The plan spends {spent:,.2f}{budget}."
