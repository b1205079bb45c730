"""Find bad output paths before the work starts."""

from rotables.cli.request import Request
from rotables.tables.write import check_table_path


def check_outputs(request: Request) -> None:
    """Refuse any output that could not be written."""
    if request["output"] is not None:
        check_table_path("output", request["output"])
