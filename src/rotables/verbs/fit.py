"""``fit``: the demand columns of a catalogue, from a history."""

import dataclasses
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.errors import InputError
from rotables.history.fit import RATES, fit_history, rates_table
from rotables.history.read import History, read_history, read_labelled
from rotables.report.terminal import format_table
from rotables.sweeps.record import run_record, save_table
from rotables.tables.keys import comparable
from rotables.tables.reading_options import Reading, unit_named
from rotables.verbs.declared import FIT
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.request import Request, request_of


def fit(history: Any = None, **keywords: Any) -> pa.Table:
    """Fit ``demand_rate``, ``variance_to_mean`` and ``demand_rate_cv`` to a history.

    That is a path or a table, with a column for each period or with dated records. The keywords
    are the command's keys. The schema's metadata holds the ``account`` of what was understood.

    >>> rates = fit({"part": ["pump"], "2024-01": [1], "2024-02": [0], "2024-03": [1]})
    >>> rates.column_names
    ['part', 'demand_rate', 'variance_to_mean', 'demand_rate_cv', 'rate_unit']
    """
    request = request_of(FIT, history, None, keywords)
    check_outputs(request)
    with owning_outputs(request):
        found = history_of(request, request.reading)
        if request["parts"] is not None:
            found = _with_parts(found, request["parts"], request.reading)
        rates = fit_history(found)
        unit = found.unit or "period of the history, which period= could name"
        account = (*found.sheet.account, *rates.account, f"rates are per {unit}")
        request.tell(account)
        table = rates_table(found, rates)
        if request["output"] is not None:
            command = request.invocation and request.invocation.command
            record = run_record(command, [request.config], [found.sheet], ["cpu (NumPy)"], {})
            save_table(request["output"], table.schema, table, record)
    return table.replace_schema_metadata({"account": "\n".join(account)})


def history_of(request: Request, reading: Reading) -> History:
    """The request's input."""
    if request["input"] is None:
        raise InputError(f"{request.verb.name} needs a history; give it as input=")
    period = request["period"] and unit_named("period", request["period"])
    return read_history(request["input"], reading, period, request["date_order"])


def _with_parts(history: History, source: Any, reading: Reading) -> History:
    """Add the parts that have no record, at every base."""
    own = Reading(
        encoding=reading.encoding, columns={k: v for k, v in reading.columns.items() if k == "part"}
    )
    table, labels = history.sheet.table, read_labelled("parts", source, own).table["part"].unique()
    labels = labels.filter(
        pc.invert(pc.is_in(comparable(labels), comparable(table["part"].unique())))
    )
    added = {"part": labels}
    if "base" in table.column_names:
        bases = table["base"].unique()
        part, base = np.indices((len(labels), len(bases))).reshape(2, -1)
        added = {"part": labels.take(part), "base": bases.take(base)}
    table = pa.concat_tables([table, pa.table(added)], promote_options="default")
    demand = np.pad(history.demand, [(0, len(added["part"])), (0, 0)])
    return history._replace(sheet=dataclasses.replace(history.sheet, table=table), demand=demand)


def text(output: str | None, table: pa.Table) -> str:
    """What a terminal shows."""
    if output is not None:
        return f"Wrote {len(table):,} rows to {output}" * (output != "-")
    shown = [name for name in ("part", "base", *RATES) if name in table.column_names]
    return format_table(table.select(shown))
