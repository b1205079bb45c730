"""``evaluate``: a model's results for every row of a catalogue."""

import dataclasses
import functools
from typing import Unpack, overload

import pyarrow as pa

from rotables import spelling
from rotables.declaring.model import Model, model_among
from rotables.declaring.options import Options
from rotables.declaring.results import Floats
from rotables.derived.slopes import slopes
from rotables.errors import InputError
from rotables.models.registry import INVENTORIES
from rotables.tables.assessing import all_results_of, check_catalogue, in_one_batch, is_plain
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import Columns, by_row, output_table
from rotables.tables.lending.results import warn_where_lending_harms
from rotables.tables.scenarios import Scenarios, applied
from rotables.tables.totals import Evaluation, evaluation_of
from rotables.verbs.call import call_with
from rotables.verbs.declared import EVALUATE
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
    InventoryChoice,
    Label,
    ModelChoice,
    Movements,
    Names,
    SensitivityArrayKeywords,
    SensitivityKeywords,
    Sign,
    Start,
    Statuses,
    Structure,
    Table,
    Times,
)
from rotables.verbs.model_keywords import (
    InventoryValues,
    ModelValues,
)
from rotables.verbs.over_time import at_each_time, rows_at_each_time
from rotables.verbs.reporting import check_report, report_on_today
from rotables.verbs.request import Request
from rotables.verbs.requesting import request_of
from rotables.verbs.running import delivered, started


def evaluate(
    catalogue: Table | None = None,
    *,
    model: ModelChoice = "two_echelon",
    compare: Names | None = None,
    sensitivities: bool = False,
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
    **keywords: Unpack[ModelValues],
) -> Evaluation:
    """Evaluate a path, or a pandas, polars or Arrow table, with a row per part and base.

    The keywords are the command's keys, such as ``output``, ``report``, ``backend`` and
    ``rate_unit``; the model's options; and single values that replace a column. ``scale`` and
    ``columns`` are dictionaries by parameter. With tables of ``parts`` and ``bases``, the catalogue
    is a stock list, in which ``depot`` names the depot. Without any table, give the model's arrays.

    >>> parts = {"part": ["pump"] * 2, "base": ["North", "South"], "demand_rate": [0.1, 0.05]}
    >>> evaluation = evaluate(parts, depot_repair_time=20, depot_stock=2, base_stock=1)
    >>> print(round(evaluation.backorders, 4))
    0.4607
    """
    return run(request_of(EVALUATE, call_with(catalogue, model, locals(), keywords)))


@overload
def sensitivities(
    catalogue: None = None, model: ModelChoice = ..., **keywords: Unpack[SensitivityArrayKeywords]
) -> dict[str, Floats]: ...
# A model's name is a string, as a path is. It is taken for a model, here and when the verb runs.
@overload
def sensitivities(  # type: ignore[overload-overlap]
    catalogue: InventoryChoice, **keywords: Unpack[SensitivityArrayKeywords]
) -> dict[str, Floats]: ...
@overload
def sensitivities(
    catalogue: Table | ModelChoice | None = None,
    model: Table | ModelChoice = ...,
    **keywords: Unpack[SensitivityKeywords],
) -> Evaluation: ...
def sensitivities(
    catalogue: Table | ModelChoice | None = None,
    model: Table | ModelChoice = "two_echelon",
    *,
    compare: Names | None = None,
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
    **keywords: Unpack[InventoryValues],
) -> Evaluation | dict[str, Floats]:
    """Derivatives of each part's total backorders, by automatic differentiation.

    For a catalogue this is ``evaluate`` with ``sensitivities=True``. For a model, given first by
    name or as its function, the keywords are its arrays, and the result is a dictionary in which
    each derivative has its parameter's name and full shape. Where backorders jump or have a
    corner, there is none, and its array is masked: at a ``condemnation_fraction`` of 0, for one,
    if the first scrap would start an ordering cycle. The manual lists these places.
    """
    call = call_with(catalogue, model, locals(), keywords).with_table_first()
    if not call.has_tables:
        return slopes(model_among(INVENTORIES, call.model), **call.keywords)
    return run(request_of(EVALUATE, call.with_keywords(sensitivities=True)))


def run(request: Request) -> Evaluation:
    """A single run, with all its files."""
    with started(request, check) as catalogue:
        if catalogue.horizon:
            evaluation = at_each_time(applied(catalogue, request.scenarios()), request.execution)
        else:
            evaluation = _steady(request, catalogue)
        result = delivered(request, catalogue, evaluation)
        if request["report"]:
            report_on_today(request, applied(catalogue, request.scenarios()), evaluation)
    return result


def _steady(request: Request, catalogue: Catalogue) -> Evaluation:
    results = _results(request, catalogue, request.scenarios())
    warn_where_lending_harms(catalogue, results)
    table = output_table(catalogue, request.scenarios(), results)
    return dataclasses.replace(evaluation_of(request.model, table), _by_time=results)


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse all that ``rows`` would refuse."""
    methods = request.model.methods
    for method in request.compared:
        if method not in methods:
            allowed = f"use {', '.join(methods)}" if methods else "this model has only one method"
            raise InputError(f"compare is {method!r}; {allowed}")
    has_slopes = request.model.name in INVENTORIES and request["backend"] == "jax"
    if request["sensitivities"] and not has_slopes:
        backend = spelling.key("backend", "jax")
        raise InputError(f"sensitivities need {backend} and one of {', '.join(INVENTORIES)}")
    if request.compared and catalogue.horizon:
        raise InputError(
            f"compare cannot go with times, for which there is no {request.compared[0]}"
        )
    check_catalogue(catalogue, scenarios)
    if request["sensitivities"]:
        check_catalogue(catalogue, scenarios, sensitivities=True)
    check_report(request, catalogue)


def rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    """The output table of these scenarios."""
    if catalogue.horizon:
        return rows_at_each_time(catalogue, scenarios, request.execution)
    return output_table(catalogue, scenarios, _results(request, catalogue, scenarios))


def _results(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> Columns:
    results = _computed(catalogue, scenarios, request.execution)
    for method in request.compared:
        results |= _under_method(method, request, catalogue, scenarios)
    if request["sensitivities"]:
        results |= _sensitivity_columns(request, catalogue, scenarios)
    return results


def _computed(catalogue: Catalogue, scenarios: Scenarios, options: Options) -> Columns:
    if is_plain(catalogue, scenarios):
        return by_row(catalogue, scenarios, catalogue.model.function, **options)
    return in_one_batch(catalogue, scenarios, lambda whole: all_results_of(whole, options))


def _under_method(
    method: str, request: Request, catalogue: Catalogue, scenarios: Scenarios
) -> Columns:
    """The chief results by another method, under names that begin with it."""
    model = request.model
    results = _computed(catalogue, scenarios, {**request.execution, "method": method})
    names = [name for name in (*model.headline, "is_exact") if name in results]
    return {f"{method}_{name}": results[name] for name in names}


def _sensitivity_columns(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> Columns:
    """A derivative by a time is per unit of the table's times, which need not be the rates'."""
    differentiate = functools.partial(slopes, request.model)
    derivatives = by_row(catalogue, scenarios, differentiate, **request.execution)
    times = _times_of(request.model)
    return {
        f"sensitivity_{name}": values * catalogue.sheet.time_scale if name in times else values
        for name, values in derivatives.items()
    }


def _times_of(model: Model) -> list[str]:
    return [parameter.name for parameter in model.parameters if parameter.unit == "time"]


def shown(request: Request) -> list[str]:
    """The result columns for a terminal."""
    if request["sensitivities"]:
        return ["backorders", *(f"sensitivity_{name}" for name in _times_of(request.model))]
    if not request.compared:
        where_present = "cost", "own_fill_rate", "readiness", "is_exact", "pipeline_pmf"
        return [*request.model.headline, *where_present]
    prefixes = ["", *(f"{method}_" for method in request.compared)]
    return [prefix + name for name in request.model.headline[:2] for prefix in prefixes]
