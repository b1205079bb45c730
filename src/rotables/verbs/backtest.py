"""``backtest``: fit on the early periods, plan, and replay the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Unpack

import pyarrow as pa

from rotables import spelling
from rotables.batch.grouping import used_for
from rotables.declaring.approximations import each_said_once
from rotables.declaring.display import Tabular
from rotables.errors import InputError
from rotables.history.history import History
from rotables.history.patterns import explanations
from rotables.planning.goals import goal_of
from rotables.report.backtest import backtest_page, backtest_text
from rotables.tables.files.atomic import replacing
from rotables.tables.files.write import write_tables
from rotables.verbs.backtest_trial import Outcome, Trial
from rotables.verbs.call import Call, call_with
from rotables.verbs.declared import BACKTEST
from rotables.verbs.fit import history_of
from rotables.verbs.keywords import (
    Backend,
    Blanks,
    DateOrder,
    Day,
    Device,
    Factors,
    FilePath,
    Headers,
    Label,
    ModelChoice,
    Movements,
    Share,
    Sign,
    Table,
)
from rotables.verbs.model_keywords import (
    BacktestValues,
)
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.planning import make_plan
from rotables.verbs.request import Request
from rotables.verbs.requesting import request_of

_FEWEST_FITTED = 2
"""Periods. One alone says nothing of how demand varies."""
_WORTH_EXPLAINING = 0.01
"""A shortfall of the fill rate. That is about its standard error."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtest(Tabular):
    """What the plan from the fit promised, and what it delivered over the holdout."""

    promised_fill_rate: float
    delivered_fill_rate: float
    """Over the parts that were scored."""
    delivered_fill_rate_all: float
    """Also counting the demand for parts without stock, such as those with no earlier demand."""
    promised_backorders: float
    delivered_backorders: float
    table: pa.Table = field(repr=False)
    """A row for the ``method`` "fit", and one for "poisson" with each part's plain mean."""
    account: tuple[str, ...] = field(repr=False)


def backtest(
    history: Table | None = None,
    *,
    model: ModelChoice | None = None,
    holdout: int | None = None,
    budget: float | None = None,
    target_backorders: float | None = None,
    target_fill_rate: Share | None = None,
    target_availability: Share | None = None,
    time_limit: float = 20,
    seed: int = 0,
    period: str | None = None,
    date_order: DateOrder | None = None,
    history_from: Day | None = None,
    history_to: Day | None = None,
    demand_sign: Sign | None = None,
    blanks: Blanks | None = None,
    movements: Movements | None = None,
    parts: Table | None = None,
    bases: Table | None = None,
    scale: Factors | None = None,
    columns: Headers | None = None,
    sheet: Label | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    report: FilePath | None = None,
    backend: Backend = "jax",
    device: Device = "auto",
    **keywords: Unpack[BacktestValues],
) -> Backtest:
    """Hold out the last ``holdout`` periods, a third by default, and test a plan on them.

    Give one of ``optimize``'s goals. The model is ``two_echelon`` if the history has bases, and
    otherwise ``single_location``. Its other values come from the history's own columns, from
    ``parts`` and ``bases``, or from keywords.
    """
    return run(call_with(history, model, {**locals(), "history": None}, keywords))


def run(call: Call) -> Backtest:
    """The model may follow from the history, so that is read before the model's keys are known."""
    for_history = _request_for_history(call)
    goal = goal_of(for_history.settings)
    check_outputs(for_history)
    history = history_of(for_history)
    request = _request_for_plans(call, history)
    holdout = _holdout_of(request, history)
    with owning_outputs(request), used_for(calls=1), each_said_once():
        trial = Trial(request, history, holdout)
        request.tell(trial.account)
        outcomes = [
            trial.outcome(method, make_plan(request, catalogue, goal, proving=False))
            for method, catalogue in trial.catalogues()
        ]
        table = pa.Table.from_pylist(outcomes)
        account = (*trial.account, *_warned_of_patterns(outcomes[0], history, holdout))
        _write(request, history, table, account)
    of_fit = table.to_pylist()[0]
    return Backtest(
        promised_fill_rate=of_fit["promised_fill_rate"],
        delivered_fill_rate=of_fit["delivered_fill_rate"],
        delivered_fill_rate_all=of_fit["delivered_fill_rate_all"],
        promised_backorders=of_fit["promised_backorders"],
        delivered_backorders=of_fit["delivered_backorders"],
        table=table,
        account=account,
    )


def _warned_of_patterns(outcome: Outcome, history: History, holdout: int) -> list[str]:
    """Where the plan fell short, what in the history the fit could not follow."""
    if outcome["delivered_fill_rate"] > outcome["promised_fill_rate"] - _WORTH_EXPLAINING:
        return []
    lines = [
        f"the shortfall may come of {pattern}, which the fit does not model"
        for pattern in explanations(history, holdout)
    ]
    for line in lines:
        history.sheet.warn(line)
    return lines


def _columns(call: Call, *, of_history: bool) -> object:
    """``columns`` names headers of the history, and of the other tables. This is one kind."""
    columns = call.keywords.get("columns") or {}
    if not isinstance(columns, Mapping):
        return columns  # The request refuses it.
    return {
        name: h for name, h in columns.items() if (name in BACKTEST.history_columns) == of_history
    }


def _request_for_history(call: Call) -> Request:
    """The verb's own keys, with a model that takes them all."""
    keywords = {name: value for name, value in call.keywords.items() if BACKTEST.setting(name)}
    keywords["columns"] = _columns(call, of_history=True)
    return request_of(BACKTEST, Call(call.source, "two_echelon", keywords))


def _request_for_plans(call: Call, history: History) -> Request:
    has_bases = "base" in history.sheet.table.column_names
    model = call.model or ("two_echelon" if has_bases else "single_location")
    call = call._replace(model=model).with_keywords(columns=_columns(call, of_history=False))
    request = request_of(BACKTEST, call)
    if has_bases != request.model.has_bases:
        raise InputError(
            f"{history.sheet.name} has {'bases' if has_bases else 'no bases'}, unlike "
            f"{spelling.key('model', request.model.name)}"
        )
    return request


def _holdout_of(request: Request, history: History) -> int:
    periods = history.demand.shape[1]
    holdout = int(request["holdout"] or periods // 3)
    if not 1 <= holdout <= periods - _FEWEST_FITTED:
        raise InputError(
            f"holdout is {holdout}; of {periods:,} periods, it must leave at least "
            f"{_FEWEST_FITTED} to fit"
        )
    return holdout


def _write(request: Request, history: History, table: pa.Table, account: tuple[str, ...]) -> None:
    if request["output"] is not None:
        write_tables(request["output"], table.schema, [table])
    if request["report"] is not None:
        page = backtest_page(history.sheet.name, table, account)
        with replacing(request["report"]) as file:
            file.write(page.encode(errors="replace"))


def text_of_run(call: Call) -> str:
    """Run, and give what a terminal shows."""
    return backtest_text(run(call).table)
