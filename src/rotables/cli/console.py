"""What the command shows of a verb's work and of its result."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rotables.batch.progress import DISPLAY
from rotables.declaring.parameters import STOCK
from rotables.planning.goals import goal_of
from rotables.report.terminal import format_plan, format_summary, format_table
from rotables.tables.planning_columns import stock_columns
from rotables.verbs.declared import LISTS
from rotables.verbs.request import Request

_QUIET_SECONDS, _SECONDS_APART = 1, 5


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show how long work advances: as a bar on a terminal, and otherwise as a line now and then."""
    token = DISPLAY.set(_bar if sys.stderr.isatty() else _lines)
    try:
        yield
    finally:
        DISPLAY.reset(token)


@contextmanager
def _bar(systems: int) -> Iterator[Callable[[int], object]]:
    from tqdm import tqdm

    style = {"unit": " systems", "unit_scale": True, "delay": _QUIET_SECONDS, "leave": False}
    with tqdm(total=systems, **style) as shown:
        yield shown.update


@contextmanager
def _lines(systems: int) -> Iterator[Callable[[int], object]]:
    done, ended, start = list[int](), threading.Event(), time.monotonic()

    def tell() -> None:
        # The longer a run has taken, the fewer lines it adds to a log.
        while not ended.wait(max(_SECONDS_APART, (time.monotonic() - start) / 10)):
            share, seconds = min(sum(done) / systems, 0.99), time.monotonic() - start
            print(
                f"rotables: working, {share:.0%} after {seconds:.0f} s", file=sys.stderr, flush=True
            )

    (thread := threading.Thread(target=tell, daemon=True)).start()
    try:
        yield done.append
    finally:
        ended.set()
        thread.join()


def show(requests: Sequence[Request], result: Any, swept: Sequence[str] | None = None) -> None:
    """Print the table's chief columns or where it went, the other files, and then the totals."""
    request, table, is_plan = requests[0], result.table, hasattr(result, "spent")
    model, rows, lines = request.model, len(table) if swept is None else result.rows, []
    if request["output"] is None and not is_plan:
        stocks = sorted((p.name for p in model.parameters if p.domain is STOCK), reverse=True)
        shown = [name for each in requests for name in each.verb.module.shown(each)]
        wanted = dict.fromkeys(
            ["scenario", "part", "base", "mode", *stocks, *(swept or ()), *shown]
        )
        lines.append(
            format_table(table.select([n for n in wanted if n in table.column_names]), rows)
        )
    elif request["output"] not in (None, "-"):
        lines.append(f"Wrote {rows:,} rows to {request['output']}")
    paths = {
        key: request.settings.get(key) for key in ("output", *LISTS, "totals", "report", "plot")
    }
    for key, path in list(paths.items())[1:]:
        if path not in (None, "-"):
            lines.append(f"Wrote the {key} to {path}")
    is_catalogue = model.has_bases or (stock_columns(model) and rows > 1)
    if is_plan:
        lines.append("\n" + format_plan(goal_of(request.settings), result))
    elif swept is None and is_catalogue and "scenario" not in table.column_names:
        lines.append("\n" + format_summary(result, request.compared))
    elif swept is not None and result.totals is not None:
        lines.append("\nTotals\n" + format_table(result.totals, key="totals"))
    say("\n".join(lines).lstrip("\n"), "-" in paths.values())


def say(text: str, aside: bool) -> None:
    """Print, ``aside`` if a table is on standard output."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    if text:
        print(text.encode(encoding, "replace").decode(encoding), file=stream)
