"""``sweep``: a verb for every combination of some keys' values, as one table."""

import dataclasses
import functools
import hashlib
import itertools
import json
import math
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import rotables
from rotables.batch.progress import expecting
from rotables.declaring.approximations import each_said_once
from rotables.declaring.arguments import is_number
from rotables.declaring.display import Tabular
from rotables.declaring.parameters import Option
from rotables.errors import InputError, JobError, SelfCheckError
from rotables.models.registry import MODELS
from rotables.report.terminal import MOST_ROWS
from rotables.sweeps.grid import Grid, chunks_of, column_name
from rotables.sweeps.plan import Axes, Combination, SweepPlan, check_free_columns
from rotables.sweeps.plot import chart_of, series_of
from rotables.sweeps.record import plain_data, save_table
from rotables.sweeps.store import ChunkStore
from rotables.tables.catalogue import Catalogue
from rotables.tables.files.digest import table_digest
from rotables.tables.files.write import STANDARD_STREAM, check_length, write_tables
from rotables.tables.scenarios import Scenarios
from rotables.tables.sheet import Sheet
from rotables.tables.totals import totals_by_scenario
from rotables.verbs.declared import LISTS, VERBS
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.request import Request, check_numbers, request_of, tell_inherited
from rotables.verbs.running import record_of
from rotables.verbs.settings import plain

_MOST_UNBATCHED_JOBS = _MOST_TOTALS = 100_000
# These say where results go and how they are shown, so a change does not spoil finished chunks.
_PRESENTATION = ("output", "restart", "plot", "plot_measure", "plot_base", "overwrite", "totals")
# These fields of a sheet only word its messages.
_WORDING = ("name", "row_numbers", "written", "account")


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


def sweep(
    verb: str | Callable[..., Any],
    catalogue: Any = None,
    *,
    over: Mapping[str, Iterable[Any]],
    model: str | Callable[..., Any] = "two_echelon",
    **keywords: Any,
) -> Sweep:
    """Run a verb, given by name or as its function, at every combination of the values ``over``.

    Its keys are the verb's keywords, or ``scale.<parameter>``. The model's numbers are batched.

    >>> parts = {"part": ["pump"], "base": ["North"], "demand_rate": [0.1], "base_stock": [0]}
    >>> over = {"depot_repair_time": [10, 20], "scale.demand_rate": [1, 3]}
    >>> found = sweep("evaluate", parts, over=over, depot_stock=0, backend="numpy")
    >>> found.table["backorders"].to_numpy().round(6)
    array([1., 3., 2., 6.])
    """
    Option("verb", "", tuple(n for n, v in VERBS.items() if not v.own_columns)).check(
        name := getattr(verb, "__name__", verb)
    )
    chosen = VERBS[str(name)]
    own = {"model", *(setting.name for setting in chosen.settings)}
    jobs, numbers, written = {}, {}, {}
    for word, given in over.items():
        key = word if "." in word or word in own else f"model.{word}"
        values = given if isinstance(given, np.ndarray | range) else plain(tuple(_listed(given)))
        if not len(values):
            raise InputError(f"{word} has no values to sweep")
        if is_batched(key, values):
            numbers[key] = np.asarray(values, float)
        else:
            jobs[key] = [plain(value) for value in values]
        written[key] = repr(given)
    axes, calls = Axes(jobs, numbers, written), []
    for swept in axes.job_values():
        call = {"input": catalogue, "model": model, **keywords}
        for key, value in ({k: v[0] for k, v in numbers.items()} | swept).items():
            group, _, word = key.rpartition(".")
            is_grouped = group in ("scale", "columns")
            call |= (
                {group: {**(call.get(group) or {}), word: value}} if is_grouped else {word: value}
            )
        calls.append(request_of(chosen, call.pop("input"), call.pop("model"), call))
    return run_sweep(calls, axes, Launcher(_run_here))


def _listed(values: Any) -> Iterable[Any]:
    return values if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def is_batched(key: str, values: Any) -> bool:
    """Whether one batch can hold all these values of a key."""
    options = {option.name for model in MODELS.values() for option in model.options}
    if not key.startswith(("model.", "scale.")) or key.partition(".")[2] in options:
        return False
    if isinstance(values, np.ndarray):
        return values.ndim == 1 and values.dtype.kind in "iuf"
    return all(is_number(plain(value)) for value in values)


def _run_here(plan: SweepPlan, store: ChunkStore) -> None:
    for job in range(len(plan.combinations) * plan.shards):
        plan.run_job(job, store)


@each_said_once()
def run_sweep(requests: Sequence[Request], axes: Axes, launcher: Launcher) -> Sweep:
    """Run a sweep with a request for each combination of jobs, or finish an interrupted one."""
    plan, first = _plan(requests, axes, launcher.batched), requests[0]
    catalogues, chart = [combination.catalogue for combination in plan.combinations], None
    if first["plot"]:
        methods = [first.options.get("method", "exact"), *first.compared]
        chart = chart_of(plan, first["plot_measure"], first["plot_base"], methods)
        needed = (
            "backorders" if chart.measure == "availability" and chart.is_total else chart.measure
        )
        if first["results"] and needed not in ("investment", *first.listed("results")):
            raise InputError(f"plot= needs {needed}, which results= leaves out")
    for request in requests:
        if launcher.local:
            request.device_name()
        tell_inherited(request)
    with owning_outputs(first), _chunk_folder(first["output"], launcher.remote) as folder:
        identity = _identity(plan, requests)
        corrected = any(map(_was_corrected, requests, catalogues))
        store = ChunkStore(Path(folder))
        store = store.open(identity, first["restart"], launcher.regridded, corrected)
        with expecting(plan.grid.size * sum(c.systems for c in plan.combinations)):
            _launch(launcher, plan, store)
        schema, devices = store.survey()
        if first["output"] is not None:
            record = record_of(requests, catalogues, devices, axes.written)
            save_table(first["output"], schema, store, record)
        if chart:
            from rotables.report.charts import draw_sweep

            draw_sweep(chart, series_of(chart, store.tables(schema)), first["plot"])
        totals = _totals(first, plan, store.tables(schema)) if _has_totals(first, plan) else None
        tables = store.tables(schema)
        if first.invocation or first["output"]:
            chunks = math.ceil(MOST_ROWS / plan.chunk_points / min(map(len, catalogues)))
            tables = (table.slice(0, MOST_ROWS) for table in itertools.islice(tables, chunks))
        table = pa.concat_tables(tables)
        store.remove()
    accounts = (r.account(c) for r, c in zip(requests, catalogues, strict=True))
    account = tuple(dict.fromkeys(itertools.chain(*accounts)))
    return Sweep(plan.grid.size * sum(map(len, catalogues)), table, totals, account)


def _has_totals(request: Request, plan: SweepPlan) -> bool:
    few = plan.grid.size * len(plan.combinations) <= _MOST_TOTALS
    wanted = bool(request.sources) or request.verb.name == "optimize"
    return bool(request["totals"] or (wanted and few and request.model.inventory))


def _totals(request: Request, plan: SweepPlan, tables: Iterable[pa.Table]) -> pa.Table:
    swept = [column_name(key) for key in plan.axes.written]
    totals = pa.concat_tables(
        [totals_by_scenario(table, request.model, swept) for table in tables],
        promote_options="default",
    )
    if request["totals"]:
        write_tables(request["totals"], totals.schema, [totals])
    return totals


def _plan(requests: Sequence[Request], axes: Axes, batched: bool) -> SweepPlan:
    """Check every value of every job."""
    if swept := {*_PRESENTATION, "shards", "chunk_rows", "sweep"} & set(axes.written):
        raise InputError(f"{min(swept)} cannot be swept; it must have one value")
    grid, first = Grid(axes.numbers), requests[0]
    for key in (*LISTS, "report"):
        if first.settings.get(key):
            raise InputError(f"{key}= is for a single run; a sweep has output= and plot=")
    if not batched and len(requests) * grid.size > _MOST_UNBATCHED_JOBS:
        raise InputError(f"the basic sweeper is limited to {_MOST_UNBATCHED_JOBS:,} jobs")
    for request in requests:
        check_outputs(request)
        for key, values in axes.numbers.items():
            check_numbers(request.model, key, values)

    loaded: dict[str, bytes] = {}
    catalogues, combinations = [request.catalogue(loaded) for request in requests], []
    check_length(first["output"], grid.size * sum(map(len, catalogues)))
    shards = int(first["shards"]) if batched else 1
    fitting = max(int(first["chunk_rows"]) // max(map(len, catalogues)), 1)
    for request, catalogue in zip(requests, catalogues, strict=True):
        check_free_columns(axes, catalogue.sheet)
        module, fixed = request.verb.module, request.scenarios()
        for points in chunks_of(range(grid.size), fitting):
            module.check(request, catalogue, grid.scenarios(fixed, points))
        rows, systems = functools.partial(_rows, request), request.systems(catalogue)
        combinations.append(Combination(catalogue, fixed, rows, request.device_name, systems))
    points_each = min(fitting, max(grid.size // shards, 1)) if batched and first.verb.batches else 1
    return SweepPlan(axes, combinations, batched, shards, points_each)


def _rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    return request.kept(request.verb.module.rows(request, catalogue, scenarios))


def _identity(plan: SweepPlan, requests: Sequence[Request]) -> dict[str, Any]:
    """What must not change between a sweep's start and its resumption."""
    configs = [{k: v for k, v in r.config.items() if k not in _PRESENTATION} for r in requests]
    numbers = {k: hashlib.sha256(v.tobytes()).hexdigest() for k, v in plan.axes.numbers.items()}
    sheets = [combination.catalogue.sheet for combination in plan.combinations]
    return {
        "config": [plain_data(configs), list(numbers.items()), list(plan.axes.jobs), plan.batched],
        "input": list(map(_input_digest, requests, sheets)),
        "package version": rotables.__version__,
    }


def _input_digest(request: Request, sheet: Sheet) -> str | None:
    """Files are known by their bytes, and the command's example by the config alone."""
    return _content_digest(sheet) if _is_from_memory(request, sheet) else sheet.digest


def _is_from_memory(request: Request, sheet: Sheet) -> bool:
    """Whether any table or array of the input is in no file."""
    return not request.invocation and sheet.digest is None


def _content_digest(sheet: Sheet) -> str:
    """A hash of all that a catalogue is made from: the cells, their units and the structure.

    It is taken of what was read, since a table in memory may be a stream that gives its rows once.
    """
    content = {}
    for name in (entry.name for entry in dataclasses.fields(sheet) if entry.name not in _WORDING):
        value = getattr(sheet, name)
        if isinstance(value, Sheet):
            content[name] = _content_digest(value)
        elif isinstance(value, pa.Table):
            content[name] = table_digest(value)
        else:
            content[name] = plain_data(value)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _was_corrected(request: Request, catalogue: Catalogue) -> bool:
    """Whether chunks that an earlier release left of this job could hold false numbers.

    Those releases were wrong about users at the depot, some networks and some plans. They also
    missed most changes to an input that was partly in memory, and so could mix two inputs' rows.
    """
    return (
        request.reading.depot is not None
        or request.model.name == "multi_echelon"
        or request.verb.name == "optimize"
        or _is_from_memory(request, catalogue.sheet)
    )


def _chunk_folder(output: str | None, remote: bool) -> Any:
    if output not in (None, STANDARD_STREAM):
        return nullcontext(Path(f"{output}.partial").expanduser().absolute())
    # A cluster's nodes have temporary folders of their own, but they share the working folder.
    return tempfile.TemporaryDirectory(
        ".partial", "rotables-", Path.cwd() if remote else None, True
    )


def _launch(launcher: Launcher, plan: SweepPlan, store: ChunkStore) -> None:
    expected = len(plan.combinations) * len(plan.all_chunks())
    try:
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
        kept = (
            f"\n{finished} of {expected} chunks are kept in {store.folder}; "
            "run the same command to finish the rest"
        )
        raise JobError(f"a job failed: {reason}{kept if finished else ''}") from error
