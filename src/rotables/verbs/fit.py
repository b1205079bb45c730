"""``fit``: the demand columns of a catalogue, from a history."""

import dataclasses
from typing import Never

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.errors import InputError
from rotables.history.fit import RATES, fit_history, rates_table
from rotables.history.read import History, read_history, read_labelled
from rotables.report.terminal import format_table
from rotables.sweeps.record import run_record, save_table
from rotables.tables.keys import comparable
from rotables.tables.reading_options import Reading, unit_named
from rotables.verbs.call import Call, call_with
from rotables.verbs.declared import FIT
from rotables.verbs.keywords import (
    DateOrder,
    FilePath,
    Headers,
    Label,
    Table,
)
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.request import Request
from rotables.verbs.requesting import request_of


def fit(
    history: Table | None = None,
    *,
    period: str | None = None,
    date_order: DateOrder | None = None,
    parts: Table | None = None,
    columns: Headers | None = None,
    sheet: Label | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    **keywords: Never,
) -> pa.Table:
    """Fit ``demand_rate``, ``variance_to_mean`` and ``demand_rate_cv`` to a history.

    That is a path or a table, with a column for each period or with dated records. The keywords
    are the command's keys, and no others. The schema's metadata holds the ``account`` of what was
    understood.

    >>> rates = fit({"part": ["pump"], "2024-01": [1], "2024-02": [0], "2024-03": [1]})
    >>> rates.column_names
    ['part', 'demand_rate', 'variance_to_mean', 'demand_rate_cv', 'rate_unit']
    """
    return run(call_with(history, None, locals(), keywords))


def run(call: Call) -> pa.Table:
    """Fit the rates, and write any output."""
    request = request_of(FIT, call)
    check_outputs(request)
    with owning_outputs(request):
        history = history_of(request)
        if request["parts"] is not None:
            history = _with_parts(history, _listed_parts(request))
        rates = fit_history(history)
        unit = history.unit or "period of the history, which period= could name"
        account = (*history.sheet.account, *rates.account, f"rates are per {unit}")
        request.tell(account)
        table = rates_table(history, rates)
        if request["output"] is not None:
            command = request.invocation.command if request.invocation else None
            record = run_record(command, [request.config], [history.sheet], ["cpu (NumPy)"], {})
            save_table(request["output"], table.schema, table, record)
    return table.replace_schema_metadata({"account": "\n".join(account)})


def history_of(request: Request) -> History:
    """The request's input."""
    if request["input"] is None:
        place = spelling.either("input=", "the first argument")
        raise InputError(f"{request.verb.name} needs a history; give it as {place}")
    period = unit_named("period", request["period"]) if request["period"] else None
    return read_history(request["input"], request.reading, period, request["date_order"])


def _listed_parts(request: Request) -> pa.Array:
    """The labels in ``parts``. Of how the history is read, only two things apply to that table."""
    columns = {name: header for name, header in request.reading.columns.items() if name == "part"}
    reading = Reading(encoding=request.reading.encoding, columns=columns)
    return read_labelled("parts", request["parts"], reading).table["part"].unique()


def _with_parts(history: History, parts: pa.Array) -> History:
    """Add those of the parts that have no record, at every base."""
    table = history.sheet.table
    has_record = pc.is_in(comparable(parts), comparable(table["part"].unique()))
    unrecorded = parts.filter(pc.invert(has_record))
    added = {"part": unrecorded}
    if "base" in table.column_names:
        bases = table["base"].unique()
        part, base = np.indices((len(unrecorded), len(bases))).reshape(2, -1)
        added = {"part": unrecorded.take(part), "base": bases.take(base)}
    table = pa.concat_tables([table, pa.table(added)], promote_options="default")
    demand = np.pad(history.demand, [(0, len(added["part"])), (0, 0)])
    return history._replace(sheet=dataclasses.replace(history.sheet, table=table), demand=demand)


def text_of_run(call: Call) -> str:
    """Run, and give what a terminal shows."""
    table = run(call)
    output = call.keywords["output"]
    if output is None:
        shown = [name for name in ("part", "base", *RATES) if name in table.column_names]
        return format_table(table.select(shown))
    return "" if output == "-" else f"Wrote {len(table):,} rows to {output}"
