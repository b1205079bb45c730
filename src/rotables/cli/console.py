"""What a verb shows on the terminal."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa

from rotables.batch.progress import listening
from rotables.cli.request import Request
from rotables.models.declaration import STOCK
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
