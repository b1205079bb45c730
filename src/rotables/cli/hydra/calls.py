"""The calls into Hydra: run an app, and compose its configs ahead of a sweep."""

import importlib.util
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO, cast

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode
from omegaconf import DictConfig, open_dict

from rotables.cli.hydra.axes import SweptOverrides, parse_axes
from rotables.cli.hydra.overrides import CommandLine, quoted
from rotables.errors import InputError
from rotables.verbs.declared import Verb
from rotables.verbs.example import config_folder

_VERSION_BASE = "1.3"


class Multirun(NamedTuple):
    """A sweep as Hydra will see it."""

    overrides: SweptOverrides
    batched: bool
    launcher: str
    most_workers: int | None
    """The launcher's own limit on the jobs that run at one time."""
    compose: Callable[[Sequence[str]], DictConfig]

    @property
    def is_local(self) -> bool:
        """Whether the jobs run in this process."""
        return self.launcher.endswith(".BasicLauncher")

    @property
    def is_remote(self) -> bool:
        """Whether they run on other machines."""
        return "Slurm" in self.launcher


def run_hydra(verb: Verb, command: CommandLine, task: Callable[[DictConfig], None]) -> None:
    """Run the task as a Hydra app, and let its errors through."""
    # Hydra reads the process's arguments, and would print a traceback for every error.
    arguments = sys.argv
    stderr = sys.stderr
    full_error = os.environ.get("HYDRA_FULL_ERROR", "")
    sys.argv = [f"rotables {verb.name}", *command.overrides, *command.flags]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    sys.stderr = cast(TextIO, _WithoutHydraRemark(stderr))
    try:
        hydra.main(str(config_folder()), verb.name, version_base=_VERSION_BASE)(task)()
    finally:
        sys.argv = arguments
        sys.stderr = stderr
        os.environ["HYDRA_FULL_ERROR"] = full_error


@contextmanager
def read_multirun(verb: Verb, command: CommandLine) -> Iterator[Multirun]:
    """Compose a multirun's config. Within the block, its jobs' configs can be composed too."""
    folder = config_folder() / (command.flag_value("--config-path", "-cp") or "")
    name = command.flag_value("--config-name", "-cn") or verb.name
    extra = command.flag_value("--config-dir", "-cd")
    search = [f"hydra.searchpath=[{quoted(f'file://{Path(extra).absolute()}')}]"] if extra else []
    _check_launcher(command)
    with hydra.initialize_config_dir(str(folder), version_base=_VERSION_BASE):
        loader = GlobalHydra.instance().config_loader()
        config = loader.load_configuration(name, [*search, *command.overrides], RunMode.MULTIRUN)
        sweeper, launcher = (config.hydra[part]._target_ for part in ("sweeper", "launcher"))
        if not sweeper.endswith((".RotablesSweeper", ".BasicSweeper")):
            raise InputError("hydra/sweeper must be rotables or basic")
        swept = parse_axes(config, command.overrides, loader)

        def compose(overrides: Sequence[str]) -> DictConfig:
            job = loader.load_configuration(name, [*search, *overrides], RunMode.RUN)
            with open_dict(job):
                del job["hydra"]
            return job

        workers = config.hydra.launcher.get("n_jobs")
        if workers is not None and workers < 0:
            workers = os.cpu_count()
        yield Multirun(swept, sweeper.endswith(".RotablesSweeper"), launcher, workers, compose)


def _check_launcher(command: CommandLine) -> None:
    for override in command.overrides:
        key, _, launcher = override.partition("=")
        extra = "joblib" if launcher.startswith("joblib") else "submitit"
        needed = key == "hydra/launcher" and launcher.startswith(("joblib", "submitit", "slurm"))
        if needed and not importlib.util.find_spec(f"hydra_plugins.hydra_{extra}_launcher"):
            raise InputError(f"{override} needs the {extra} extra: pip install '.[{extra}]'")


class _WithoutHydraRemark:
    """Standard error, less the line that Hydra prints ahead of any error of ours."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return 0 if text.startswith("Error executing job") else self._stream.write(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)
