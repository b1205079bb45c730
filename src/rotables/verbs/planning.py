"""Make a plan under a request's settings, for ``optimize``, ``backtest`` or a report."""

import ctypes
import dataclasses
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rotables.planning.budget.floors import Floors
from rotables.planning.budget.plan import Plan, details_of, plan_catalogue
from rotables.planning.budget.terms import Terms
from rotables.planning.goals import USUAL_SECONDS, Goal
from rotables.tables.catalogue import Catalogue
from rotables.tables.lending.results import warn_where_lending_harms
from rotables.tables.totals import results_by_time
from rotables.verbs.request import Request

_MOST_PARTS_FOR_ADVICE = 200
"""For more, the second plan and the further evaluations take seconds."""


def make_plan(
    request: Request,
    catalogue: Catalogue,
    goal: Goal,
    *,
    proving: bool = True,
    method: str | None = None,
) -> Plan:
    """Plan with the request's settings, and spend time on the last gap only if ``proving``."""
    terms = Terms(
        keep_stock=bool(request.settings.get("keep_stock")),
        move_stock=bool(request.settings.get("move_stock")),
        floors=floors_of(request),
        seconds=_time_limit(request) if proving else 0,
        depot=request.reading.depot or "depot",
    )
    options = request.execution
    if method is not None:
        options["method"] = method
    with _solver_kept_quiet() if request.invocation else nullcontext():
        return plan_catalogue(catalogue, goal, terms, options)


def explained_plan(request: Request, catalogue: Catalogue, goal: Goal) -> Plan:
    """With what each purchase buys. The command also works out now any advice that it will show."""
    plan = make_plan(request, catalogue, goal)
    warn_where_lending_harms(catalogue, results_by_time(plan))
    details = details_of(plan)
    if request.invocation and gives_advice(request, plan):
        with _solver_kept_quiet():
            _ = details.surplus, details.levers
    return dataclasses.replace(plan, purchases=details.purchases)


def gives_advice(request: Request, plan: Plan) -> bool:
    """Whether the terminal shows the levers and the surplus. For many parts, only if asked."""
    is_workbook = (request["output"] or "").lower().endswith(".xlsx")
    is_asked = is_workbook or request.outputs.keys() & {"levers", "surplus", "report"}
    return bool(is_asked) or len(plan.depot_stock) <= _MOST_PARTS_FOR_ADVICE


def floors_of(request: Request) -> Floors:
    """Those that the keys set. Only ``optimize`` has such keys."""
    of_all = request.settings.get("min_fill_rate")
    by_class = request.settings.get("class_fill_rate")
    return Floors(
        of_all if isinstance(of_all, int | float) else 0,
        by_class if isinstance(by_class, dict) else {},
    )


def _time_limit(request: Request) -> float:
    """``evaluate`` has no such key, but its report makes a plan."""
    return request["time_limit"] if "time_limit" in request.settings else USUAL_SECONDS


@contextmanager
def _solver_kept_quiet() -> Iterator[None]:
    """SciPy's integer solver can print stray lines, which would spoil ``output=-``."""
    sys.stdout.flush()
    saved = os.dup(1)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)
