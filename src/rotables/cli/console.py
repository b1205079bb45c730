"""What a verb shows on the terminal."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa

from rotables.batch.progress import listening
from rotables.cli.request import Request
from rotables.cli.schema import example_catalogue
from rotables.errors import Notice
from rotables.models.declaration import STOCK
from rotables.tables.planning_columns import table_parameters
from rotables.tables.write import STANDARD_STREAM

_QUIET_SECONDS = 1


@contextmanager
def progress_bar(systems: int) -> Iterator[None]:
    """Show a bar on a terminal, once the work has taken a second."""
    if not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    bar = tqdm(total=systems, unit=" systems", unit_scale=True, delay=_QUIET_SECONDS, leave=False)
    with bar, listening(bar.update):
        yield


def say(request: Request, text: str) -> None:
    """Print for the user, keeping clear of a table on standard output."""
    stream = (
        sys.stderr
        if STANDARD_STREAM in (request["output"], request.settings.get("curve"))
        else sys.stdout
    )
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream)


def terminal_columns(request: Request, table: pa.Table, shown: Sequence[str]) -> list[str]:
    """The columns that say what a row is, then those in ``shown``."""
    stocks = [p.name for p in request.model.parameters if p.domain is STOCK]
    wanted = dict.fromkeys(
        ["scenario", "part", "base", "mode", *sorted(stocks, reverse=True), *shown]
    )
    return [name for name in wanted if name in table.column_names]


def tell_inherited(request: Request) -> None:
    """Say what a run without an input takes from the example, if the user set other values."""
    if not (request.values or request.scale):
        return
    if request["input"] is None and request.inherited:
        listed = " ".join(
            f"model.{k}={str(v).replace(' ', '')}" for k, v in request.inherited.items()
        )
        notice = f"with no input=, these come from the built-in example: {listed}"
    elif request["input"] == str(example_catalogue()):
        header = example_catalogue().read_text("utf-8").partition("\n")[0].split(",")
        kept = [p.name for p in table_parameters(request.model) if p.name in header]
        listed = ", ".join(name for name in kept if name not in request.values)
        notice = f"with no input=, these come from the fleet of `rotables example`: {listed}"
    else:
        return
    warnings.warn(notice, Notice, stacklevel=1)
