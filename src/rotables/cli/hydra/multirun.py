"""A multirun: the library's sweep, with Hydra to compose its configs and to launch its jobs."""

import functools
from contextlib import nullcontext

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from rotables import spelling
from rotables.cli.console import show
from rotables.cli.device_settings import only_for, reveal_gpus, shared_among
from rotables.cli.hydra.calls import read_multirun, run_hydra
from rotables.cli.hydra.launched_jobs import cancelling_jobs
from rotables.cli.hydra.overrides import CommandLine, quoted
from rotables.cli.hydra.schema import call_of
from rotables.cli.kernel_cache import mending_cache
from rotables.sweeps.grid import column_name
from rotables.sweeps.plan import SweepPlan
from rotables.sweeps.store import JOB_FILES, ChunkStore
from rotables.verbs.declared import Verb
from rotables.verbs.request import request_of
from rotables.verbs.sweep import Launcher, run_sweep


def run_multirun(verb: Verb, command: CommandLine) -> None:
    """Run a sweep, or finish one that was interrupted."""
    with read_multirun(verb, command) as (sweep, batched, launcher, most_workers, compose):
        configs = map(compose, sweep.job_overrides())
        requests = [request_of(verb, *call_of(verb, config, command.typed)) for config in configs]

    def launch(plan: SweepPlan, store: ChunkStore) -> None:
        # The user's own hydra.sweep.dir comes later, and so wins.
        folder = f"hydra.sweep.dir={quoted(str(store.folder / JOB_FILES))}"
        overrides = [folder, *command.overrides, *([] if batched else sweep.spelt_out())]
        jobs = len(plan.combinations) * (plan.shards if batched else plan.grid.size)
        workers = min(most_workers or jobs, jobs)
        sharing = nullcontext() if local or remote else shared_among(workers)
        with cancelling_jobs(launcher), sharing:
            task = functools.partial(_job, plan, store)
            run_hydra(verb, command._replace(overrides=overrides), task)

    local, remote = launcher.endswith(".BasicLauncher"), "Slurm" in launcher
    how = Launcher(launch, local, remote, batched, bool(sweep.decimals))
    with only_for(request.settings.get("device", "cpu") for request in requests):
        result = run_sweep(requests, sweep.axes, how)
    show(requests, result, [column_name(key) for key in sweep.axes.written])


def _job(plan: SweepPlan, store: ChunkStore, config: DictConfig) -> None:
    reveal_gpus()
    with spelling.for_the_command(), mending_cache():
        plan.run_job(int(HydraConfig.get().job.num), store)
