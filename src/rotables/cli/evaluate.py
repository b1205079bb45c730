"""``rotables evaluate``: a model's results for every row of a catalogue."""

import functools

import pyarrow as pa

from rotables.cli.console import progress_bar, say, tell_inherited
from rotables.cli.delivery import deliver
from rotables.cli.overrides import CommandLine
from rotables.cli.reporting import check_report, report_on_today
from rotables.cli.request import Request
from rotables.errors import InputError
from rotables.models.sensitivities import DIFFERENTIABLE, sensitivities
from rotables.report.terminal import format_summary
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row, output_table
from rotables.tables.scenarios import Scenarios, applied, check_scenarios


def run(request: Request, command: CommandLine) -> None:
    """Evaluate one catalogue, hand over the table, and sum it up."""
    catalogue, scenarios = request.checked_catalogue(), request.scenarios()
    check(request, catalogue, scenarios)
    tell_inherited(request)
    if request["report"]:
        check_report(request, catalogue)
    with progress_bar(request.systems(catalogue)):
        table = rows(request, catalogue, scenarios)
    deliver(request, command, catalogue.sheet, table, shown(request))
    if request["report"]:
        report_on_today(request, applied(catalogue, scenarios), table)
    if request.model.has_bases and "scenario" not in table.column_names:
        say(request, "\n" + format_summary(table, request.compared))


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse all that ``rows`` would refuse."""
    methods = request.model.methods
    for method in request.compared:
        if method not in methods:
            allowed = f"use {', '.join(methods)}" if methods else "this model has only one method"
            raise InputError(f"compare is {method!r}; {allowed}")
    if request["sensitivities"] and (
        request.model.name not in DIFFERENTIABLE or request["backend"] != "jax"
    ):
        raise InputError(f"sensitivities need backend=jax and one of {', '.join(DIFFERENTIABLE)}")
    check_scenarios(catalogue, scenarios)


def rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    """The output table of these scenarios."""
    model, execution = request.model, request.execution
    results = by_row(catalogue, scenarios, model.function, **execution)
    for method in request.compared:
        other = by_row(catalogue, scenarios, model.function, method=method, **execution)
        results |= {f"{method}_{name}": other[name] for name in model.headline}
    if request["sensitivities"]:
        slopes = by_row(
            catalogue, scenarios, functools.partial(sensitivities, model.name), **execution
        )
        times = [parameter.name for parameter in model.parameters if parameter.unit == "time"]
        for name, values in slopes.items():
            results[f"sensitivity_{name}"] = values * (
                catalogue.sheet.time_scale if name in times else 1
            )
    return output_table(catalogue, scenarios, results)


def shown(request: Request) -> list[str]:
    """The result columns for a terminal."""
    if request["sensitivities"]:
        times = [
            parameter.name for parameter in request.model.parameters if parameter.unit == "time"
        ]
        return ["backorders", *(f"sensitivity_{name}" for name in times)]
    if not request.compared:
        return [*request.model.headline, "cost", "pipeline_pmf"]
    prefixes = ["", *(f"{method}_" for method in request.compared)]
    return [prefix + name for name in request.model.headline[:2] for prefix in prefixes]
