"""A multirun from start to end: check it, let Hydra run the jobs, then join their chunks."""

import functools
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from rotables.cli.console import progress_bar, say, tell_inherited, terminal_columns
from rotables.cli.hydra_calls import Sweep, read_sweep, run_hydra
from rotables.cli.kernel_cache import mending_cache
from rotables.cli.launched_jobs import cancelling_jobs
from rotables.cli.overrides import CommandLine, quoted
from rotables.cli.paths import owning_outputs
from rotables.cli.record import run_record, save_table
from rotables.cli.request import Request
from rotables.cli.sweep_plan import SweepPlan, identity_of, plan_sweep
from rotables.cli.sweep_plot import chart_of, draw_sweep
from rotables.cli.verbs import Verb
from rotables.errors import InputError, JobError, SelfCheckError
from rotables.report.terminal import MOST_ROWS, format_table
from rotables.sweeps.grid import column_name
from rotables.sweeps.store import JOB_FILES, ChunkStore
from rotables.tables.write import STANDARD_STREAM


def run_multirun(verb: Verb, command: CommandLine) -> None:
    """Run a sweep, or finish one that was interrupted."""
    with ExitStack() as stack:
        with read_sweep(verb, command) as sweep:
            plan, requests, catalogues = plan_sweep(verb, sweep.axes, sweep.batched, sweep.compose)
        first = requests[0]
        chart = chart_of(plan, requests, catalogues) if first["plot"] else None
        if sweep.local:
            for request in requests:
                request.device_name()
        for request in requests:
            tell_inherited(request)
        stack.enter_context(owning_outputs(first))
        store = ChunkStore(_chunk_folder(first, sweep, stack))
        store = store.open(identity_of(plan, requests), first["restart"], bool(plan.axes.decimals))
        systems = sum(r.systems(c) for r, c in zip(requests, catalogues, strict=True))
        with progress_bar(systems * plan.grid.size):
            _launch(verb, command, sweep, plan, store)

        schema, devices = store.survey()
        rows = plan.grid.size * sum(map(len, catalogues))
        if first["output"] is None:
            _show(plan, store, requests, schema, rows)
        else:
            record = run_record(requests, plan.sheets, devices, command, sweep.written)
            save_table(first, schema, store.tables(schema), rows, record, sidecar=True)
        if chart:
            draw_sweep(chart, store.tables(schema), first["plot"])
            say(first, f"Drew {first['plot']}")
        store.remove()


def _chunk_folder(request: Request, sweep: Sweep, stack: ExitStack) -> Path:
    if request["output"] not in (None, STANDARD_STREAM):
        return Path(f"{request['output']}.partial").expanduser().absolute()
    # A cluster's nodes have temporary folders of their own, but they share the working folder.
    parent = Path.cwd() if "Slurm" in sweep.launcher else None
    folder = tempfile.TemporaryDirectory(".partial", "rotables-", parent, True)
    return Path(stack.enter_context(folder))


def _launch(
    verb: Verb, command: CommandLine, sweep: Sweep, plan: SweepPlan, store: ChunkStore
) -> None:
    # The user's own hydra.sweep.dir comes later, and so wins.
    folder = f"hydra.sweep.dir={quoted(str(store.folder / JOB_FILES))}"
    overrides = [folder, *command.overrides, *([] if plan.batched else plan.axes.spelt_out())]
    expected = len(plan.sheets) * len(plan.all_chunks())
    try:
        with cancelling_jobs(sweep.launcher):
            run_hydra(
                verb, command._replace(overrides=overrides), functools.partial(_job, plan, store)
            )
        if len(store.chunks()) != expected:
            raise JobError(f"its chunks are missing. Can all machines see {store.folder}?")
    except Exception as error:
        finished = len(store.chunks())
        if sweep.local and not finished:
            store.remove()
            if isinstance(error, InputError | SelfCheckError):
                raise
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
        kept = (
            f"\n{finished} of {expected} chunks are kept in {store.folder}; "
            "run the same command to finish the rest"
        )
        raise JobError(f"a job failed: {reason}{kept if finished else ''}") from error


def _job(plan: SweepPlan, store: ChunkStore, config: DictConfig) -> None:
    with mending_cache():
        plan.run_job(int(HydraConfig.get().job.num), config, store)


def _show(
    plan: SweepPlan, store: ChunkStore, requests: Sequence[Request], schema: pa.Schema, rows: int
) -> None:
    tables: list[pa.Table] = []
    for table in store.tables(schema):
        tables.append(table.slice(0, MOST_ROWS))
        if sum(map(len, tables)) >= MOST_ROWS:
            break
    table, swept = pa.concat_tables(tables), [column_name(key) for key in plan.axes.order]
    shown = [name for request in requests for name in request.verb.module.shown(request)]
    columns = terminal_columns(requests[0], table, [*swept, *shown])
    say(requests[0], format_table(table.select(columns), rows))
