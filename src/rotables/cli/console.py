"""What the command shows of a verb's work and of its result."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa

from rotables import Evaluation, Plan
from rotables.batch.progress import DISPLAY
from rotables.declaring.parameters import STOCK
from rotables.planning.goals import goal_of
from rotables.report.terminal import format_plan, format_summary, format_table
from rotables.tables.planning_columns import stock_columns
from rotables.verbs.declared import LISTS
from rotables.verbs.planning import gives_advice
from rotables.verbs.request import Request
from rotables.verbs.steps import STEPS
from rotables.verbs.sweeping import Sweep

_QUIET_SECONDS = 1
"""Work that ends sooner shows no bar."""
_SECONDS_APART = 5
"""The least time between two lines in a log."""
_FURTHER_FILES = (*LISTS, "timeline", "totals", "report", "plot")


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show how long work advances: as a bar on a terminal, and otherwise as a line now and then."""
    token = DISPLAY.set(_bar if sys.stderr.isatty() else _lines)
    try:
        yield
    finally:
        DISPLAY.reset(token)


@contextmanager
def _bar(systems: int) -> Iterator[Callable[[float], object]]:
    from tqdm import tqdm  # Only a terminal needs it.

    style = {"unit": " systems", "unit_scale": True, "delay": _QUIET_SECONDS, "leave": False}
    with tqdm(total=systems, **style) as shown:
        yield shown.update


@contextmanager
def _lines(systems: int) -> Iterator[Callable[[float], object]]:
    done: list[float] = []
    ended = threading.Event()
    start = time.monotonic()

    def tell() -> None:
        # The longer a run has taken, the fewer lines it adds to a log.
        while not ended.wait(max(_SECONDS_APART, (time.monotonic() - start) / 10)):
            share = min(sum(done) / systems, 0.99)  # Work that goes on is never at 100%.
            seconds = time.monotonic() - start
            print(
                f"rotables: working, {share:.0%} after {seconds:.0f} s", file=sys.stderr, flush=True
            )

    thread = threading.Thread(target=tell, daemon=True)
    thread.start()
    try:
        yield done.append
    finally:
        ended.set()
        thread.join()


def show_run(request: Request, result: Evaluation) -> None:
    """Print the table's chief columns or where it went, the other files, and then the totals."""
    lines = _files_written(request, len(result.table))
    if isinstance(result, Plan):
        with_advice = gives_advice(request, result)
        lines.append("\n" + format_plan(goal_of(request.settings), result, with_advice))
    else:
        if request["output"] is None:
            lines.insert(0, format_table(_chief_columns([request], result.table)))
        if _is_one_catalogue(request, result.table):
            lines.append("\n" + format_summary(result, request.compared))
    _say_lines(request, lines)


def show_sweep(requests: Sequence[Request], result: Sweep, swept: Sequence[str]) -> None:
    """The same for a sweep, with the ``swept`` columns, and with totals for each scenario."""
    first = requests[0]
    lines = _files_written(first, result.rows)
    if first["output"] is None:
        lines.insert(0, format_table(_chief_columns(requests, result.table, swept), result.rows))
    if result.totals is not None:
        lines.append("\nTotals\n" + format_table(result.totals, key="totals"))
    _say_lines(first, lines)


def _chief_columns(
    requests: Sequence[Request], table: pa.Table, swept: Sequence[str] = ()
) -> pa.Table:
    """What a row is about, its stocks with the depot's first, and the results that matter most."""
    parameters = requests[0].model.parameters
    stocks = sorted((p.name for p in parameters if p.domain is STOCK), reverse=True)
    results = [name for request in requests for name in STEPS[request.verb.name].shown(request)]
    with_times = ["time"] if requests[0].settings.get("times") is not None else []
    wanted = dict.fromkeys(
        ["scenario", *with_times, "part", "base", "mode", *stocks, *swept, *results]
    )
    return table.select([name for name in wanted if name in table.column_names])


def _files_written(request: Request, rows: int) -> list[str]:
    files = {key: path for key, path in request.outputs.items() if path != "-"}
    lines = [f"Wrote {rows:,} rows to {files['output']}"] if "output" in files else []
    return lines + [f"Wrote the {key} to {files[key]}" for key in _FURTHER_FILES if key in files]


def _is_one_catalogue(request: Request, table: pa.Table) -> bool:
    """Whether totals would say anything that the rows do not."""
    has_several_stocks = request.model.has_bases or (
        stock_columns(request.model) and len(table) > 1
    )
    return bool(has_several_stocks) and "scenario" not in table.column_names


def _say_lines(request: Request, lines: Sequence[str]) -> None:
    say("\n".join(lines).lstrip("\n"), aside="-" in request.outputs.values())


def say(text: str, aside: bool) -> None:
    """Print, ``aside`` if a table is on standard output."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    if text:
        print(text.encode(encoding, "replace").decode(encoding), file=stream)
