"""What the command shows of a verb's work and of its result."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rotables.batch.progress import DISPLAY
from rotables.declaring.parameters import STOCK
from rotables.report.terminal import describe_plan, format_summary, format_table
from rotables.tables.planning_columns import stock_columns
from rotables.verbs.request import Request

_QUIET_SECONDS = 1


@contextmanager
def progress_bars() -> Iterator[None]:
    """On a terminal, show a bar for any work that has taken a second."""

    @contextmanager
    def bar(systems: int) -> Iterator[Callable[[int], object]]:
        from tqdm import tqdm

        style = {"unit": " systems", "unit_scale": True, "delay": _QUIET_SECONDS, "leave": False}
        with tqdm(total=systems, **style) as shown:
            yield shown.update

    token = DISPLAY.set(bar if sys.stderr.isatty() else None)
    try:
        yield
    finally:
        DISPLAY.reset(token)


def show(requests: Sequence[Request], result: Any, swept: Sequence[str] | None = None) -> None:
    """Print the table's chief columns or where it went, the other files, and then the totals."""
    request, table = requests[0], result.table
    model, rows, lines = request.model, len(table) if swept is None else result.rows, []
    if request["output"] is None:
        stocks = sorted((p.name for p in model.parameters if p.domain is STOCK), reverse=True)
        shown = [name for each in requests for name in each.verb.module.shown(each)]
        wanted = dict.fromkeys(
            ["scenario", "part", "base", "mode", *stocks, *(swept or ()), *shown]
        )
        lines.append(
            format_table(table.select([n for n in wanted if n in table.column_names]), rows)
        )
    elif request["output"] != "-":
        lines.append(f"Wrote {rows:,} rows to {request['output']}")
    if curve := request.settings.get("curve"):
        lines.append(f"Wrote the curve's {len(result.curve):,} points to {curve}")
    for key, words in (("report", "Wrote the report to"), ("plot", "Drew")):
        if request.settings.get(key):
            lines.append(f"{words} {request[key]}")
    is_catalogue = model.has_bases or (
        stock_columns(model) and (rows > 1 or hasattr(result, "spent"))
    )
    if swept is None and is_catalogue and "scenario" not in table.column_names:
        lines.append("\n" + format_summary(result, request.compared))
    if hasattr(result, "spent"):
        lines.append("\n" + describe_plan(request.settings, result))
    say("\n".join(lines), "-" in (request["output"], curve))


def say(text: str, aside: bool) -> None:
    """Print, ``aside`` if a table is on standard output."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    if text:
        print(text.encode(encoding, "replace").decode(encoding), file=stream)
