"""A multirun: the library's sweep, with Hydra to compose its configs and to launch its jobs."""

import functools
from contextlib import nullcontext

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from rotables import spelling
from rotables.cli.console import show_sweep
from rotables.cli.device_settings import only_for, reveal_gpus, shared_among
from rotables.cli.hydra.calls import Multirun, read_multirun, run_hydra
from rotables.cli.hydra.launched_jobs import cancelling_jobs
from rotables.cli.hydra.overrides import CommandLine, quoted
from rotables.cli.hydra.schema import call_of
from rotables.cli.kernel_cache import mending_cache
from rotables.sweeps.grid import column_name
from rotables.sweeps.plan import SweepPlan
from rotables.sweeps.store import JOB_FILES, ChunkStore
from rotables.verbs.declared import Verb
from rotables.verbs.steps import command_request
from rotables.verbs.sweeping import Launcher, run_sweep


def run_multirun(verb: Verb, command: CommandLine) -> None:
    """Run a sweep, or finish one that was interrupted."""
    with read_multirun(verb, command) as multirun:
        swept = multirun.overrides
        configs = map(multirun.compose, swept.job_overrides())
        requests = [command_request(verb, call_of(verb, job, command.typed)) for job in configs]
    launcher = Launcher(
        launch=functools.partial(_launch, verb, command, multirun),
        local=multirun.is_local,
        remote=multirun.is_remote,
        batched=multirun.batched,
        regridded=bool(swept.decimals),
    )
    with only_for(str(request.settings.get("device", "cpu")) for request in requests):
        result = run_sweep(requests, swept.axes, launcher)
    show_sweep(requests, result, [column_name(key) for key in swept.axes.written])


def _launch(
    verb: Verb, command: CommandLine, multirun: Multirun, plan: SweepPlan, store: ChunkStore
) -> None:
    """Have Hydra run the plan's jobs, with the launcher that the user chose."""
    # The user's own hydra.sweep.dir comes later, and so wins.
    overrides = [f"hydra.sweep.dir={quoted(str(store.folder / JOB_FILES))}", *command.overrides]
    if not multirun.batched:
        overrides += multirun.overrides.spelt_out()
    jobs = len(plan.combinations) * (plan.shards if multirun.batched else plan.grid.size)
    workers = min(multirun.most_workers or jobs, jobs)
    has_workers_here = not (multirun.is_local or multirun.is_remote)
    sharing = shared_among(workers) if has_workers_here else nullcontext()
    with cancelling_jobs(multirun.launcher), sharing:
        task = functools.partial(_job, plan, store)
        run_hydra(verb, command._replace(overrides=overrides), task)


def _job(plan: SweepPlan, store: ChunkStore, config: DictConfig) -> None:
    reveal_gpus()
    with spelling.for_the_command(), mending_cache():
        plan.run_job(int(HydraConfig.get().job.num), store)
