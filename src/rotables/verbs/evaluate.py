"""``evaluate``: a model's results for every row of a catalogue."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from rotables.declaring.model import model_among
from rotables.derived.slopes import slopes
from rotables.errors import InputError
from rotables.models.registry import INVENTORIES
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row, output_table
from rotables.tables.scenarios import Scenarios, applied, check_scenarios
from rotables.tables.totals import Evaluation, evaluation_of
from rotables.verbs.declared import EVALUATE
from rotables.verbs.reporting import check_report, report_on_today
from rotables.verbs.request import Request, catalogue_and_model, request_of
from rotables.verbs.running import delivered, started


def evaluate(
    catalogue: Any = None,
    *,
    model: str | Callable[..., Any] = "two_echelon",
    compare: str | Sequence[str] | None = None,
    sensitivities: bool = False,
    **keywords: Any,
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
    keywords |= {"compare": compare, "sensitivities": sensitivities}
    request = request_of(EVALUATE, catalogue, model, keywords)
    with started(request) as parts:
        evaluation = evaluation_of(request.model, rows(request, parts, request.scenarios()))
        result = delivered(request, parts, evaluation)
        if request["report"]:
            report_on_today(request, applied(parts, request.scenarios()), evaluation)
    return result


def sensitivities(catalogue: Any = None, model: Any = "two_echelon", **keywords: Any) -> Any:
    """Derivatives of each part's total backorders, by automatic differentiation.

    For a catalogue this is ``evaluate`` with ``sensitivities=True``. For a model, given first by
    name or as its function, the keywords are its arrays, and the result is a dictionary in which
    each derivative has its parameter's name and full shape. That by ``condemnation_fraction`` is
    a masked array: at a fraction of 0 or 1 it is given only for Poisson single units, and at 0
    only for an order quantity of 1, since the first scrap would start an ordering cycle.
    """
    catalogue, model = catalogue_and_model(catalogue, model)
    if catalogue is None and not keywords.keys() & {"parts", "bases"}:
        return slopes(model_among(INVENTORIES, model), **keywords)
    return evaluate(catalogue, model=model, sensitivities=True, **keywords)


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse all that ``rows`` would refuse."""
    methods = request.model.methods
    for method in request.compared:
        if method not in methods:
            allowed = f"use {', '.join(methods)}" if methods else "this model has only one method"
            raise InputError(f"compare is {method!r}; {allowed}")
    if request["sensitivities"] and (
        request.model.name not in INVENTORIES or request["backend"] != "jax"
    ):
        raise InputError(f"sensitivities need backend=jax and one of {', '.join(INVENTORIES)}")
    check_scenarios(catalogue, scenarios)
    if request["sensitivities"]:
        check_scenarios(catalogue, scenarios, sensitivities=True)
    check_report(request, catalogue)


def rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    """The output table of these scenarios."""
    model, execution = request.model, request.execution
    results = by_row(catalogue, scenarios, model.function, **execution)
    for method in request.compared:
        other = by_row(catalogue, scenarios, model.function, method=method, **execution)
        results |= {f"{method}_{name}": other[name] for name in model.headline}
        if "is_exact" in other:
            results[f"{method}_is_exact"] = other["is_exact"]
    if request["sensitivities"]:
        found = by_row(catalogue, scenarios, functools.partial(slopes, model), **execution)
        times = [parameter.name for parameter in model.parameters if parameter.unit == "time"]
        for name, values in found.items():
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
        return [*request.model.headline, "cost", "is_exact", "pipeline_pmf"]
    prefixes = ["", *(f"{method}_" for method in request.compared)]
    return [prefix + name for name in request.model.headline[:2] for prefix in prefixes]
