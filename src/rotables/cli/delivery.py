"""Hand over the table of a single run."""

from collections.abc import Sequence

import pyarrow as pa

from rotables.cli.console import say, terminal_columns
from rotables.cli.overrides import CommandLine
from rotables.cli.record import run_record, save_table
from rotables.cli.request import Request
from rotables.report.terminal import format_table
from rotables.tables.sheet import Sheet


def deliver(
    request: Request, command: CommandLine, sheet: Sheet, table: pa.Table, shown: Sequence[str]
) -> None:
    """Write the table to the output, or else show its chief columns."""
    if request["output"] is None:
        say(request, format_table(table.select(terminal_columns(request, table, shown))))
    else:
        record = run_record([request], [sheet], [request.device_name()], command)
        save_table(request, table.schema, [table], len(table), record)
