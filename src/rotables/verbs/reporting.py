"""Gather what ``report=`` shows, and write the page."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rotables.batch.progress import listening
from rotables.declaring.combinations import EXACT
from rotables.errors import InputError, InputWarning
from rotables.models.two_echelon.forms import POOLED
from rotables.planning.budget.frontier import Span
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.plan import Plan, details_of
from rotables.planning.explaining.details import Curve
from rotables.planning.explaining.reasons import margins_of
from rotables.planning.explaining.what_if import WhatIf
from rotables.planning.goals import Goal
from rotables.report.curve_chart import reach_past
from rotables.report.decision import before_and_after, describe_plan, describe_worst_base
from rotables.report.page import render_page
from rotables.report.study import Study
from rotables.tables.assessing import assessed
from rotables.tables.catalogue import Catalogue
from rotables.tables.doubts import doubts_so_far
from rotables.tables.files.atomic import replacing
from rotables.tables.planning_columns import POOL, stock_columns
from rotables.tables.totals import Evaluation, rows_of
from rotables.verbs.facts import facts_of, without_folders
from rotables.verbs.planning import make_plan
from rotables.verbs.request import Request


def check_report(request: Request, catalogue: Catalogue) -> None:
    """Refuse a report that cannot be made."""
    if request["report"] and not stock_columns(request.model):
        raise InputError("report= is for single_location, and models with a depot and bases")
    if request["report"] and catalogue.holds_scenarios:
        raise InputError(f"{catalogue.name} holds several scenarios; a report is for one")


def report_on_today(request: Request, catalogue: Catalogue, today: Evaluation) -> None:
    """Report on given stock and, if it has prices, on the best plan for the same money."""
    stocks = {"Today": today}
    if today.investment is not None and not catalogue.loses_sales:
        with _left_out_if_refused("the best plan for today's investment"):
            stocks["Plan"] = make_plan(request, catalogue, Goal("budget", today.investment))
    metric = {}
    with _left_out_if_refused("METRIC"):
        metric = _beside_metric(request, catalogue, {}, today)
    _write(request, catalogue, stocks, "Today", [describe_worst_base(today)], metric)


def report_on_plan(request: Request, catalogue: Catalogue, goal: Goal, plan: Plan) -> None:
    """Report on a plan, beside today's stock if there is any, and beside METRIC."""
    metric = {}
    with _left_out_if_refused("METRIC"):
        if len(plan.depot_stock) > MOST_PARTS_FOR_PROOF or not _has_metric(catalogue):
            metric = _beside_metric(request, catalogue, _levels_of(plan, catalogue), plan)
        else:
            metric = _beside_metrics_plan(request, catalogue, goal, plan)
    _write(request, catalogue, before_and_after(plan), "Plan", describe_plan(goal, plan), metric)


@contextmanager
def _left_out_if_refused(comparison: str) -> Iterator[None]:
    """The user asked for none of a report's comparisons, so none may stop the run."""
    try:
        yield
    except InputError as error:
        warnings.warn(f"the report leaves out {comparison}: {error}", InputWarning, stacklevel=1)


def _has_metric(catalogue: Catalogue) -> bool:
    return "metric" in catalogue.model.methods and not catalogue.horizon


def _levels_of(plan: Plan, catalogue: Catalogue) -> dict[str, np.ndarray]:
    return {name: rows_of(plan).numbers(name) for name in stock_columns(catalogue.model)}


def _best_method(request: Request) -> str | None:
    """The model's default, unless the user chose pooling, which is far quicker."""
    if request.options.get("method") == POOLED:
        return POOLED
    return request.model.choices({})["method"]


def _evaluated(
    request: Request, catalogue: Catalogue, levels: Mapping[str, np.ndarray], method: str | None
) -> Evaluation:
    with listening(None):
        return assessed(catalogue, levels, {**request.execution, "method": method})


def _beside_metrics_plan(
    request: Request, catalogue: Catalogue, goal: Goal, plan: Plan
) -> dict[str, Evaluation]:
    with warnings.catch_warnings(action="ignore", category=InputWarning), listening(None):
        promised = make_plan(request, catalogue, goal, method="metric")
    levels = _levels_of(promised, catalogue)
    return {
        "METRIC promises": promised,
        "Its plan delivers": _evaluated(request, catalogue, levels, _best_method(request)),
        "The plan here": plan,
    }


def _beside_metric(
    request: Request, catalogue: Catalogue, levels: Mapping[str, np.ndarray], known: Evaluation
) -> dict[str, Evaluation]:
    """These levels under METRIC and under the best method. One of the two may be ``known``."""
    if not _has_metric(catalogue):
        return {}
    methods = {"METRIC's estimate": "metric", "This model": _best_method(request)}
    return {
        label: known
        if catalogue.methods == {method or EXACT}
        else _evaluated(request, catalogue, levels, method)
        for label, method in methods.items()
    }


def _spent_without_loans(request: Request, catalogue: Catalogue, shown: Evaluation) -> float | None:
    """By a plan for the same target."""
    if not (isinstance(shown, Plan) and catalogue.has_loans):
        return None
    goal = details_of(shown).problem.goal
    goal = Goal("target_backorders", shown.backorders) if goal.name == "budget" else goal
    table = catalogue.sheet.table
    sheet = dataclasses.replace(
        catalogue.sheet, table=table.select([n for n in table.column_names if n != POOL])
    )
    values = {name: v for name, v in catalogue.values.items() if name != "emergency_time"}
    apart = dataclasses.replace(catalogue, sheet=sheet, values=values)
    with _left_out_if_refused("the plan without loans"), listening(None):
        return make_plan(request, apart, goal, proving=False).spent
    return None


def _curve_around(stocks: Mapping[str, Evaluation]) -> Curve | None:
    """As much of the plan's as the page shows."""
    plan = stocks.get("Plan")
    if not isinstance(plan, Plan) or plan.timeline is not None:
        return None
    places = np.array([evaluation.investment or 0 for evaluation in stocks.values()])
    reach = reach_past(places) or np.inf
    return details_of(plan).curve(Span(places.min() - reach, places.max() + reach))


def _write(
    request: Request,
    catalogue: Catalogue,
    stocks: Mapping[str, Evaluation],
    subject: str,
    decision: Sequence[str],
    metric: Mapping[str, Evaluation],
) -> None:
    source = " + ".join(Path(name).name for name in catalogue.name.split(" + "))
    shown = stocks[subject]
    if isinstance(shown, Plan):
        what_if = details_of(shown).what_if
    else:
        what_if = WhatIf.around(catalogue, shown, request.execution)
    study = Study(
        source=source,
        catalogue=catalogue,
        stocks=stocks,
        subject=subject,
        what_if=what_if,
        margins=margins_of(what_if, rows_of(shown)),
        decision=decision,
        curve=_curve_around(stocks),
        facts=facts_of(request, catalogue),
        doubts=without_folders(doubts_so_far(), catalogue),
        metric=metric,
        spent_without_loans=_spent_without_loans(request, catalogue, shown),
    )
    with replacing(request.outputs["report"]) as file:
        file.write(render_page(study).encode(errors="replace"))
