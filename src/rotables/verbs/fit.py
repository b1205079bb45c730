"""``fit``: the demand columns of a catalogue, from a history."""

from typing import Never

import pyarrow as pa

from rotables import spelling
from rotables.errors import InputError
from rotables.history.fit import fit_history
from rotables.history.history import History
from rotables.history.rates import RATES, rates_table, warn_of_doubted_time, with_parts
from rotables.history.read import missing_column, read_history, read_table
from rotables.models.registry import MODELS
from rotables.report.terminal import format_table
from rotables.sweeps.record import run_record, save_table
from rotables.tables.headers import Vocabulary
from rotables.tables.naming import named_sheet
from rotables.tables.questions import gathering
from rotables.tables.reading_options import Reading
from rotables.verbs.call import Call, call_with
from rotables.verbs.declared import FIT
from rotables.verbs.keywords import (
    Blanks,
    DateOrder,
    Day,
    FilePath,
    Headers,
    Label,
    Movements,
    Sign,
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
    history_from: Day | None = None,
    history_to: Day | None = None,
    demand_sign: Sign | None = None,
    blanks: Blanks | None = None,
    movements: Movements | None = None,
    parts: Table | None = None,
    columns: Headers | None = None,
    sheet: Label | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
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
    return run(call_with(history, None, {**locals(), "history": None}, keywords))


def run(call: Call) -> pa.Table:
    """Fit the rates, and write any output."""
    request = request_of(FIT, call)
    check_outputs(request)
    with owning_outputs(request):
        history = history_of(request)
        if request["parts"] is not None:
            history = with_parts(history, _listed_parts(request))
        rates = fit_history(history)
        unit = history.unit or "period of the history, which period= could name"
        account = (*history.sheet.account, *rates.account, f"rates are per {unit}")
        request.tell(account)
        if request.reading.time_unit is None:
            warn_of_doubted_time(history)
        table = rates_table(history, rates, request.reading.time_unit)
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
    with gathering():
        return read_history(request["input"], request.reading)


def _listed_parts(request: Request) -> pa.Array:
    """The labels in ``parts``. Of how the history is read, only two things apply to that table."""
    columns = {name: header for name, header in request.reading.columns.items() if name == "part"}
    reading = Reading(encoding=request.reading.encoding, columns=columns)
    vocabulary = Vocabulary(MODELS["two_echelon"], reading, "parts")
    vocabulary.passes_through = True
    table, _ = read_table("parts", request["parts"], vocabulary, reading)
    sheet = named_sheet(table.name, table.cells, vocabulary, decimal=None)
    if "part" not in sheet.table.column_names:
        raise missing_column(table, "part", columns.get("part", "part"))
    return sheet.table["part"].unique()


def text_of_run(call: Call) -> str:
    """Run, and give what a terminal shows."""
    table = run(call)
    output = call.keywords["output"]
    if output is None:
        shown = [name for name in ("part", "base", *RATES) if name in table.column_names]
        return format_table(table.select(shown))
    return "" if output == "-" else f"Wrote {len(table):,} rows to {output}"
