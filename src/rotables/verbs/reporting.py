"""Gather what ``report=`` shows, and write the page."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np

from rotables.errors import InputError, InputWarning
from rotables.planning.budget.plan import Plan, plan_catalogue
from rotables.planning.goals import TIME_LIMIT, Goal
from rotables.report.page import Study, render_page
from rotables.report.terminal import describe_bound
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import with_levels
from rotables.tables.files.atomic import replacing
from rotables.tables.planning_columns import stock_columns
from rotables.tables.totals import Evaluation, holds_scenarios, numbers
from rotables.verbs.request import Request

_STOCKS = ("depot_stock", "base_stock")


def check_report(request: Request, catalogue: Catalogue) -> None:
    """Refuse a report that cannot be made."""
    if request["report"] and not stock_columns(request.model):
        raise InputError("report= is for single_location, and models with a depot and bases")
    if request["report"] and holds_scenarios(catalogue.sheet.table):
        raise InputError(f"{catalogue.sheet.name} holds several scenarios; a report is for one")


def make_plan(request: Request, catalogue: Catalogue, goal: Goal, **options: str) -> Plan:
    """Plan with the request's settings."""
    keep_stock = request.settings.get("keep_stock", False)
    seconds = request.settings.get("time_limit", TIME_LIMIT.default)
    with _solver_kept_quiet() if request.invocation else nullcontext():
        return plan_catalogue(catalogue, goal, keep_stock, seconds, request.execution | options)


def report_on_today(request: Request, catalogue: Catalogue, today: Evaluation) -> None:
    """Report on given stock and, if it has prices, on the best plan for the same money."""
    if today.investment is not None:
        goal = Goal("budget", today.investment)
        report_on_plan(request, catalogue, goal, make_plan(request, catalogue, goal), "Today")
        return
    promised, delivered = (
        with_levels(catalogue, {}, request.execution | {"method": m}) for m in ("metric", "exact")
    )
    _write(
        request,
        Study(
            _source(catalogue),
            [],
            "Today",
            {"Today": today.table},
            None,
            promised,
            delivered,
            request.account(catalogue),
        ),
    )


def report_on_plan(
    request: Request, catalogue: Catalogue, goal: Goal, plan: Plan, subject: str = "Plan"
) -> None:
    """Report on a plan, beside today's stock if there is any, and beside METRIC's plan."""
    stocks = {"Plan": plan.table}
    if not any(np.isnan(catalogue.column(name)).any() for name in _STOCKS):
        try:
            stocks = {"Today": with_levels(catalogue, {}, request.execution), **stocks}
        except InputError as error:
            warnings.warn(
                f"the report leaves out today's stock: {error}", InputWarning, stacklevel=1
            )
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        promised = make_plan(request, catalogue, goal, method="metric").table
    levels = {name: numbers(promised, name) for name in _STOCKS}
    delivered = with_levels(catalogue, levels, request.execution | {"method": "exact"})
    asked = f"a {goal.name.replace('_', ' ')} of {goal.value:,.10g}"
    remarks = [f"The plan is for {asked}. {describe_bound(goal, plan)}"]
    _write(
        request,
        Study(
            _source(catalogue),
            remarks,
            subject,
            stocks,
            plan.curve,
            promised,
            delivered,
            request.account(catalogue),
        ),
    )


def _source(catalogue: Catalogue) -> str:
    return Path(catalogue.sheet.name).name


def _write(request: Request, study: Study) -> None:
    with replacing(request["report"]) as file:
        file.write(render_page(study).encode(errors="replace"))


@contextmanager
def _solver_kept_quiet() -> Iterator[None]:
    """SciPy's integer solver can print stray lines, which would spoil ``output=-``."""
    sys.stdout.flush()
    saved, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            import ctypes

            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)
