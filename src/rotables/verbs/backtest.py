"""``backtest``: fit on the early periods, plan, and replay the rest."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from rotables.batch.grouping import used_for
from rotables.declaring.approximations import each_said_once
from rotables.declaring.display import Tabular
from rotables.errors import InputError
from rotables.planning.goals import goal_of
from rotables.report.backtest import backtest_page, backtest_text
from rotables.tables.files.atomic import replacing
from rotables.tables.files.write import write_tables
from rotables.tables.trade_words import HISTORY_WORDS
from rotables.verbs.backtest_trial import Trial
from rotables.verbs.declared import BACKTEST
from rotables.verbs.fit import history_of
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.reporting import make_plan
from rotables.verbs.request import request_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtest(Tabular):
    """What the plan from the fit promised, and what it delivered over the holdout."""

    promised_fill_rate: float
    delivered_fill_rate: float
    promised_backorders: float
    delivered_backorders: float
    table: pa.Table = field(repr=False)
    """A row for the ``method`` "fit", and one for "poisson" with each part's plain mean."""
    account: tuple[str, ...] = field(repr=False)


def backtest(
    history: Any = None, *, model: str | Callable[..., Any] | None = None, **keywords: Any
) -> Backtest:
    """Hold out the last ``holdout`` periods, a third by default, and test a plan on them.

    Give one of ``optimize``'s goals. The model is ``two_echelon`` if the history has bases, and
    otherwise ``single_location``. Its other values come from the history's own columns, from
    ``parts`` and ``bases``, or from keywords.
    """
    columns = keywords.get("columns") or {}
    of_history = {k: v for k, v in columns.items() if k in HISTORY_WORDS}
    settings = {s.name: keywords[s.name] for s in BACKTEST.settings if s.name in keywords}
    first = request_of(BACKTEST, history, "single_location", settings | {"columns": of_history})
    goal = goal_of(first.settings)
    check_outputs(first)
    whole = history_of(first, first.reading)
    has_bases = "base" in whole.sheet.table.column_names
    keywords["columns"] = {k: v for k, v in columns.items() if k not in HISTORY_WORDS}
    request = request_of(
        BACKTEST, history, model or ("two_echelon" if has_bases else "single_location"), keywords
    )
    if has_bases != request.model.has_bases:
        raise InputError(
            f"{whole.sheet.name} has {'' if has_bases else 'no '}bases, unlike "
            f"model={request.model.name}"
        )
    periods = whole.demand.shape[1]
    holdout = int(request["holdout"] or periods // 3)
    if not 1 <= holdout <= periods - 2:
        raise InputError(
            f"holdout is {holdout}; of {periods:,} periods, it must leave at least 2 to fit"
        )
    with owning_outputs(request), used_for(calls=1), each_said_once():
        trial = Trial(request, whole, holdout)
        request.tell(trial.account)
        rows = [
            trial.outcome(method, make_plan(request, parts, goal, proving=False))
            for method, parts in trial.catalogues()
        ]
        table = pa.Table.from_pylist(rows)
        if request["output"] is not None:
            write_tables(request["output"], table.schema, [table])
        if request["report"]:
            with replacing(request["report"]) as file:
                file.write(
                    backtest_page(whole.sheet.name, table, trial.account).encode(errors="replace")
                )
    figures = {k: v for k, v in rows[0].items() if k.endswith(("fill_rate", "backorders"))}
    return Backtest(**figures, table=table, account=trial.account)


def text(output: str | None, result: Backtest) -> str:
    """What a terminal shows."""
    return backtest_text(result.table)
