"""Sort a multirun's overrides into those for one batch and those for separate jobs.

The sweeper plugin and the command both read a sweep through this module, so they agree.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, QuotedString, RangeSweep
from omegaconf import DictConfig, OmegaConf

from rotables.errors import InputError
from rotables.sweeps.grid import decimal_range
from rotables.sweeps.plan import MOST_JOBS, Axes, check_count
from rotables.verbs.sweep import Values, is_batched

_MOST_VALUES = 20_000_000
"""Of one range. Unlike the grid, it is held whole: this many take 160 MB."""


class SweptOverrides(NamedTuple):
    """A multirun's overrides."""

    axes: Axes
    fixed: Sequence[str]
    picks: Sequence[Sequence[str]]
    """For each key that needs a job per value, the override that picks each value."""
    decimals: Mapping[str, np.ndarray]
    """The float ranges that Hydra itself would step through otherwise, by key as written."""

    def job_overrides(self) -> list[list[str]]:
        """The overrides of each job. A batched key is left at its first value."""
        first = [f"{key}={values[0]}" for key, values in self.axes.numbers.items()]
        return [[*picks, *self.fixed, *first] for picks in itertools.product(*self.picks)]

    def spelt_out(self) -> list[str]:
        """Overrides that give Hydra's own sweeper the float ranges as lists."""
        return [f"{key}=choice({','.join(map(str, v))})" for key, v in self.decimals.items()]


def parse_axes(
    config: DictConfig, arguments: Sequence[str], config_loader: ConfigLoader
) -> SweptOverrides:
    """Read the sweeps of a preset and of the command line, which wins where both name a key."""
    preset = OmegaConf.select(config, "hydra.sweeper.params") or {}
    lines = [*(f"{key}={values}" for key, values in preset.items()), *arguments]
    parsed = OverridesParser.create(config_loader).parse_overrides(lines)
    latest = {override.get_key_element(): override for override in parsed}.values()
    fixed = [str(override.input_line) for override in latest if not override.is_sweep_override()]
    swept = [_swept_key(override) for override in latest if override.is_sweep_override()]

    # A key that another refers to must be resolved by Hydra, for each value.
    references = _references(config, lines)
    numbers = {
        key.name: np.asarray(key.values, float)
        for key in swept
        if is_batched(key.name, key.values) and key.name.rpartition(".")[2] not in references
    }
    by_job = [key for key in swept if key.name not in numbers]
    picks = [key.picks() for key in by_job]
    axes = Axes(
        jobs={key.name: key.listed() for key in by_job},
        numbers=numbers,
        written={key.name: str(key.override.input_line).partition("=")[2] for key in swept},
    )
    decimals = {key.as_written: np.asarray(key.values) for key in swept if key.drifts}
    return SweptOverrides(axes, fixed, picks, decimals)


def _references(config: DictConfig, lines: Sequence[str]) -> str:
    """The text of every ``${...}`` outside Hydra's own keys."""
    unresolved = OmegaConf.to_container(config)
    assert isinstance(unresolved, dict)
    unresolved.pop("hydra", None)
    return " ".join(re.findall(r"\$\{[^}]*", repr(unresolved) + " ".join(lines)))


class _SweptKey(NamedTuple):
    override: Override
    values: Values
    drifts: bool
    """Whether it is a range whose values Hydra, which adds up binary steps, would get wrong."""

    @property
    def name(self) -> str:
        return self.override.key_or_group

    @property
    def as_written(self) -> str:
        """With any plus sign."""
        return self.override.get_key_element()

    def listed(self) -> list[object]:
        return self.values.tolist() if isinstance(self.values, np.ndarray) else list(self.values)

    def picks(self) -> list[str]:
        """An override for each value, if each is to have a job."""
        check_count(f"{self.name} takes", len(self.values), "jobs", MOST_JOBS)
        texts = self.listed() if self.drifts else self.override.sweep_string_iterator()
        picks = [f"{self.as_written}={text}" for text in texts]
        if len(set(picks)) < len(self.values):
            raise InputError(f"{self.override.input_line} lists a value twice")
        return picks


def _swept_key(override: Override) -> _SweptKey:
    sweep = override.value()
    if not override.is_discrete_sweep() or getattr(sweep, "shuffle", False):
        raise InputError(f"{override.input_line} must be a list or a range, in a fixed order")
    if isinstance(sweep, RangeSweep):
        steps = _steps_of(sweep, str(override.input_line))
        key = _SweptKey(override, steps, drifts=_drifts(sweep, steps))
    else:
        choices = [v.text if isinstance(v, QuotedString) else v for v in override.sweep_iterator()]
        key = _SweptKey(override, choices, drifts=False)
    if not len(key.values):
        raise InputError(f"{override.input_line} has no values")
    return key


def _steps_of(sweep: RangeSweep, line: str) -> np.ndarray:
    start, stop, step = sweep.start, sweep.stop, sweep.step
    assert start is not None and stop is not None
    count = (stop - start) / step if step else 0
    check_count(f"{line} has", count, "values", _MOST_VALUES)
    if count <= 0:
        return np.arange(0)
    if all(isinstance(bound, int) for bound in (start, stop, step)):
        return np.arange(start, stop, step)
    return decimal_range(start, stop, step)


def _drifts(sweep: RangeSweep, steps: np.ndarray) -> bool:
    if steps.dtype.kind != "f":
        return False
    return any(ours != theirs for ours, theirs in itertools.zip_longest(steps, sweep.range()))
