"""``rotables simulate``: simulated results, with half-widths, for every row of a catalogue."""

import pyarrow as pa

from rotables.cli.console import progress_bar, say, tell_inherited
from rotables.cli.delivery import deliver
from rotables.cli.overrides import CommandLine
from rotables.cli.request import Request
from rotables.models.simulate import CONTROLS
from rotables.report.terminal import format_summary
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row, output_table
from rotables.tables.scenarios import Scenarios, check_scenarios


def run(request: Request, command: CommandLine) -> None:
    """Simulate one catalogue, hand over the table, and sum it up."""
    catalogue, scenarios = request.checked_catalogue(), request.scenarios()
    check(request, catalogue, scenarios)
    tell_inherited(request)
    with progress_bar(request.systems(catalogue)):
        table = rows(request, catalogue, scenarios)
    deliver(request, command, catalogue.sheet, table, shown(request))
    if request.model.has_bases and "scenario" not in table.column_names:
        say(request, "\n" + format_summary(table))


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse all that ``rows`` would refuse."""
    check_scenarios(catalogue, scenarios)


def rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    """The output table of these scenarios."""
    controls = {control.name: request[control.name] for control in CONTROLS}
    results = by_row(catalogue, scenarios, request.model.function, **controls)
    return output_table(catalogue, scenarios, results)


def shown(request: Request) -> list[str]:
    """The result columns for a terminal."""
    names = request.model.headline[:2]
    return [column for name in names for column in (name, f"{name}_half_width")]
