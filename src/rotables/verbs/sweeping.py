"""Run a sweep, for the function and for the command alike.

Every value of every job is checked first. A launcher then runs the jobs, which leave their rows in
a folder as chunks; a sweep that was interrupted finds its chunks there. Last, the chunks are read
back, one at a time, into the output, the plot and the totals.
"""

import functools
import itertools
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from rotables import spelling
from rotables.batch.progress import expecting
from rotables.declaring.approximations import each_said_once
from rotables.declaring.display import Labels, Tabular
from rotables.errors import InputError, JobError, SelfCheckError
from rotables.report.terminal import MOST_ROWS
from rotables.sweeps.grid import Grid, chunks_of, column_name
from rotables.sweeps.plan import Axes, Combination, SweepPlan, check_free_columns
from rotables.sweeps.plot import Chart, chart_of, series_of
from rotables.sweeps.record import save_table
from rotables.sweeps.store import ChunkStore
from rotables.tables.catalogue import Catalogue
from rotables.tables.files.write import STANDARD_STREAM, check_length, write_tables
from rotables.tables.scenarios import Scenarios
from rotables.tables.totals import totals_by_scenario
from rotables.verbs.declared import LISTS
from rotables.verbs.facts import record_of
from rotables.verbs.frame_labels import labels_of_sweep
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.request import Request
from rotables.verbs.requesting import check_swept_numbers
from rotables.verbs.steps import STEPS
from rotables.verbs.sweep_identity import PRESENTATION, identity_of, was_corrected

_MOST_UNBATCHED_JOBS = 100_000
"""Hydra's basic sweeper composes a config for every point."""
_MOST_TOTALS = 100_000
"""Totals take another pass over all chunks, so those of a larger sweep must be asked for."""


@dataclass(frozen=True, eq=False)
class Sweep(Tabular):
    """The rows of all scenarios."""

    rows: int
    table: pa.Table = field(repr=False)
    """All of them or, if they went to an ``output`` and so may not fit in memory, the first few."""
    totals: pa.Table | None = field(default=None, repr=False)
    """For a catalogue or a plan, a row for each scenario. Past 100,000, only with ``totals=``."""
    account: tuple[str, ...] = field(default=(), repr=False)
    """How the input was understood."""
    _labels: Labels | None = field(default=None, repr=False)


class Launcher(NamedTuple):
    """What runs a sweep's jobs."""

    launch: Callable[[SweepPlan, ChunkStore], None]
    local: bool = True
    """Whether they run in this process."""
    remote: bool = False
    """Whether they run on other machines."""
    batched: bool = True
    regridded: bool = False
    """Whether an older release would have given a float range other values."""


def _run_here(plan: SweepPlan, store: ChunkStore) -> None:
    for job in range(len(plan.combinations) * plan.shards):
        plan.run_job(job, store)


IN_THIS_PROCESS = Launcher(_run_here)


@each_said_once()
def run_sweep(requests: Sequence[Request], axes: Axes, launcher: Launcher) -> Sweep:
    """Run a sweep with a request for each combination of jobs, or finish an interrupted one."""
    first = requests[0]  # The keys that say where results go are the same in all.
    _check_keys(requests, axes, launcher.batched)
    plan = _plan(requests, axes, launcher.batched)
    chart = _chart(first, plan) if first["plot"] else None
    for request in requests:
        if launcher.local:
            request.device_name()  # This refuses a device that is absent.
        request.tell_inherited()

    with owning_outputs(first), _chunk_folder(first["output"], launcher.remote) as folder:
        corrected = any(map(was_corrected, requests, plan.catalogues))
        identity = identity_of(plan, requests)
        store = ChunkStore(folder).open(identity, first["restart"], launcher.regridded, corrected)
        _launch(launcher, plan, store)
        schema, devices = store.survey()
        if first["output"] is not None:
            record = record_of(requests, plan.catalogues, devices, axes.written)
            save_table(first["output"], schema, store, record)
        if chart:
            _draw(chart, store.tables(schema), first.outputs["plot"])
        totals = _totals(first, plan, store.tables(schema)) if _has_totals(first, plan) else None
        table = _rows_to_return(first, plan, store.tables(schema))
        store.remove()

    accounts = map(Request.account, requests, plan.catalogues)
    return Sweep(
        rows=plan.grid.size * sum(map(Request.rows_for, requests, plan.catalogues)),
        table=table,
        totals=totals,
        account=tuple(dict.fromkeys(itertools.chain(*accounts))),
        _labels=labels_of_sweep(first, plan.catalogues[0]),
    )


def _check_keys(requests: Sequence[Request], axes: Axes, batched: bool) -> None:
    """Refuse what can be refused without reading an input."""
    single_valued = {*PRESENTATION, "shards", "chunk_rows", "sweep"} & set(axes.written)
    if single_valued:
        raise InputError(f"{min(single_valued)} cannot be swept; it must have one value")
    for key in (*LISTS, "report", "timeline"):
        if key in requests[0].outputs:
            raise InputError(f"{key}= is for a single run; a sweep has output= and plot=")
    for key in ("plot", "totals"):
        if requests[0][key] and any(request.settings.get("times") for request in requests):
            raise InputError(f"{key}= cannot go with times; a sweep over time has output=")
    if not batched and len(requests) * Grid(axes.numbers).size > _MOST_UNBATCHED_JOBS:
        raise InputError(f"the basic sweeper is limited to {_MOST_UNBATCHED_JOBS:,} jobs")
    for request in requests:
        check_outputs(request)
        for key, values in axes.numbers.items():
            check_swept_numbers(request.model, key, values)


def _plan(requests: Sequence[Request], axes: Axes, batched: bool) -> SweepPlan:
    """Read the inputs, check every point of every job, and size the chunks."""
    first = requests[0]
    grid = Grid(axes.numbers)
    loaded: dict[str, bytes] = {}
    catalogues = [request.catalogue(loaded) for request in requests]
    check_length(first["output"], grid.size * sum(map(Request.rows_for, requests, catalogues)))

    points_that_fit = max(
        int(first["chunk_rows"]) // max(map(Request.rows_for, requests, catalogues)), 1
    )
    combinations = [
        _checked_combination(request, catalogue, axes, points_that_fit)
        for request, catalogue in zip(requests, catalogues, strict=True)
    ]
    shards = int(first["shards"]) if batched else 1
    chunk_points = 1
    if batched and first.verb.batches:
        chunk_points = min(points_that_fit, max(grid.size // shards, 1))
    return SweepPlan(axes, combinations, batched, shards, chunk_points)


def _checked_combination(
    request: Request, catalogue: Catalogue, axes: Axes, points_at_a_time: int
) -> Combination:
    check_free_columns(axes, catalogue.sheet)
    grid = Grid(axes.numbers)
    fixed = request.scenarios()
    for points in chunks_of(range(grid.size), points_at_a_time):
        STEPS[request.verb.name].check(request, catalogue, grid.scenarios(fixed, points))
    rows = functools.partial(_rows, request)
    return Combination(catalogue, fixed, rows, request.device_name, request.systems(catalogue))


def _rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    return request.kept(STEPS[request.verb.name].rows(request, catalogue, scenarios))


def _chart(request: Request, plan: SweepPlan) -> Chart:
    """What to draw. One that could not be drawn is refused."""
    methods = [str(request.options.get("method", "exact")), *request.compared]
    base = None if request["plot_base"] is None else str(request["plot_base"])
    chart = chart_of(plan, request["plot_measure"], base, methods)
    is_from_backorders = chart.is_total and chart.measure == "availability"
    needed = "backorders" if is_from_backorders else chart.measure
    if request["results"] and needed not in ("investment", *request.listed("results")):
        raise InputError(f"plot= needs {needed}, which results= leaves out")
    return chart


@contextmanager
def _chunk_folder(output: str | None, remote: bool) -> Iterator[Path]:
    """Beside the output, where a later run finds it; or else a temporary one."""
    if output not in (None, STANDARD_STREAM):
        yield Path(f"{output}.partial").expanduser().absolute()
        return
    # A cluster's nodes have temporary folders of their own, but they share the working folder.
    parent = Path.cwd() if remote else None
    with tempfile.TemporaryDirectory(
        ".partial", "rotables-", parent, ignore_cleanup_errors=True
    ) as folder:
        yield Path(folder)


def _launch(launcher: Launcher, plan: SweepPlan, store: ChunkStore) -> None:
    """Run the jobs. If one fails, say what is kept for the next attempt."""
    expected = len(plan.combinations) * len(plan.all_chunks())
    systems = plan.grid.size * sum(combination.systems for combination in plan.combinations)
    try:
        with expecting(systems):
            launcher.launch(plan, store)
        if len(store.chunks()) != expected:
            raise JobError(f"its chunks are missing. Can all machines see {store.folder}?")
    except Exception as error:
        finished = len(store.chunks())
        if launcher.local and not finished:
            store.remove()
            if isinstance(error, InputError | SelfCheckError):
                raise
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
        if finished:
            again = spelling.either("run the same command", "make the same call")
            reason += (
                f"\n{finished} of {expected} chunks are kept in {store.folder}; "
                f"{again} to finish the rest"
            )
        raise JobError(f"a job failed: {reason}") from error


def _draw(chart: Chart, chunks: Iterable[pa.Table], path: str) -> None:
    from rotables.report.charts import draw_sweep  # This imports Matplotlib.

    draw_sweep(chart, series_of(chart, chunks), path)


def _has_totals(request: Request, plan: SweepPlan) -> bool:
    """Unasked, only a user's catalogue or a plan has them, and only in a sweep of modest size."""
    if any(catalogue.horizon for catalogue in plan.catalogues):
        return False
    is_modest = plan.grid.size * len(plan.combinations) <= _MOST_TOTALS
    is_catalogue = bool(request.sources) or request.verb.name == "optimize"
    return bool(request["totals"] or (is_catalogue and is_modest and request.model.inventory))


def _totals(request: Request, plan: SweepPlan, chunks: Iterable[pa.Table]) -> pa.Table:
    swept = [column_name(key) for key in plan.axes.written]
    totals = pa.concat_tables(
        [totals_by_scenario(chunk, request.model, swept) for chunk in chunks],
        promote_options="default",
    )
    if request["totals"] is not None:
        write_tables(request["totals"], totals.schema, [totals])
    return totals


def _rows_to_return(request: Request, plan: SweepPlan, chunks: Iterable[pa.Table]) -> pa.Table:
    """All of them; or, if they went to a file or are for a terminal, enough to fill that."""
    if not (request.invocation or request["output"]):
        return pa.concat_tables(chunks)
    needed = math.ceil(MOST_ROWS / plan.chunk_points / min(map(len, plan.catalogues)))
    return pa.concat_tables(chunk.slice(0, MOST_ROWS) for chunk in itertools.islice(chunks, needed))
