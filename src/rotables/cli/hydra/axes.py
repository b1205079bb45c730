"""Sort a multirun's overrides into those for one batch and those for separate jobs.

The sweeper plugin and the command both read a sweep through this module, so they agree.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, QuotedString, RangeSweep
from omegaconf import DictConfig, OmegaConf

from rotables.errors import InputError
from rotables.sweeps.grid import decimal_range
from rotables.sweeps.plan import MOST_JOBS, Axes, check_count
from rotables.verbs.sweep import is_batched

_MOST_VALUES = 20_000_000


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


def parse_axes(config: DictConfig, arguments: Sequence[str], config_loader: Any) -> SweptOverrides:
    """Read the sweeps of a preset and of the command line, which wins where both name a key."""
    preset: Any = OmegaConf.select(config, "hydra.sweeper.params") or {}
    lines = [f"{key}={values}" for key, values in preset.items()]
    parsed = OverridesParser.create(config_loader).parse_overrides([*lines, *arguments])
    latest = {override.get_key_element(): override for override in parsed}
    task = {k: v for k, v in OmegaConf.to_container(config).items() if k != "hydra"}  # type: ignore[union-attr]
    referred = " ".join(re.findall(r"\$\{[^}]*", repr(task) + " ".join([*lines, *arguments])))

    fixed, picks, jobs, numbers, texts, decimals = [], [], {}, {}, {}, {}
    for written, override in latest.items():
        key, line = override.key_or_group, str(override.input_line)
        if not override.is_sweep_override():
            fixed.append(line)
            continue
        texts[key], values = line.partition("=")[2], _values(override)
        if _drifts(override.value(), values):
            decimals[written] = values
        # A key that another refers to must be resolved by Hydra, for each value.
        if is_batched(key, values) and key.rpartition(".")[2] not in referred:
            numbers[key] = np.asarray(values, float)
            continue
        check_count(f"{key} takes", len(values), "jobs", MOST_JOBS)
        jobs[key] = values.tolist() if isinstance(values, np.ndarray) else values
        spelt = jobs[key] if written in decimals else override.sweep_string_iterator()
        picks.append([f"{written}={text}" for text in spelt])
        if len(set(picks[-1])) < len(values):
            raise InputError(f"{line} lists a value twice")
    return SweptOverrides(Axes(jobs, numbers, texts), fixed, picks, decimals)


def _drifts(sweep: Any, values: Any) -> bool:
    """Whether this is a range whose values Hydra, which adds up binary steps, would get wrong."""
    if not isinstance(sweep, RangeSweep) or values.dtype.kind != "f":
        return False
    return any(ours != theirs for ours, theirs in itertools.zip_longest(values, sweep.range()))


def _values(override: Override) -> Any:
    sweep: Any = override.value()
    if not override.is_discrete_sweep() or getattr(sweep, "shuffle", False):
        raise InputError(f"{override.input_line} must be a list or a range, in a fixed order")
    if isinstance(sweep, RangeSweep):
        bounds: Any = (sweep.start, sweep.stop, sweep.step)
        count = (bounds[1] - bounds[0]) / bounds[2] if bounds[2] else 0
        check_count(f"{override.input_line} has", count, "values", _MOST_VALUES)
        whole = all(isinstance(bound, int) for bound in bounds)
        values: Any = []
        if count > 0:
            values = np.arange(*bounds) if whole else decimal_range(*bounds)
    else:
        values = [v.text if isinstance(v, QuotedString) else v for v in override.sweep_iterator()]
    if not len(values):
        raise InputError(f"{override.input_line} has no values")
    return values
