"""Launch one job per shard of each non-numeric combination, and none per number."""

from collections.abc import Mapping, Sequence

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class RotablesSweeper(Sweeper):
    """Job n takes shard ``n % shards`` of the numeric grid, for combination ``n // shards``."""

    def __init__(self, params: Mapping[str, str] | None = None) -> None:
        """``params`` holds a preset's sweeps, which ``sweep`` reads from the config."""

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        """Keep the config, and make whichever launcher it names."""
        self.config = config
        self.hydra_context = hydra_context
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> list[Sequence[JobReturn]]:
        """Run all jobs, then raise the error of the first that failed."""
        from rotables.cli.hydra.axes import parse_axes

        assert self.config is not None and self.hydra_context and self.launcher
        axes = parse_axes(self.config, arguments, self.hydra_context.config_loader)
        jobs = [job for job in axes.job_overrides() for _ in range(int(self.config.shards))]
        results = self.launcher.launch(jobs, initial_job_idx=0)
        for result in results:
            _ = result.return_value  # Reading it raises the job's error.
        return [results]
