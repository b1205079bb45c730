"""Sort a multirun's overrides into those for one batch and those for separate jobs.

The sweeper plugin and the command both read a sweep through this module, so they agree.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, QuotedString, RangeSweep
from omegaconf import DictConfig, OmegaConf

from rotables.cli.settings import is_number
from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.sweeps.grid import decimal_range

_OPTIONS = {option.name for model in MODELS.values() for option in model.options}
_MOST_VALUES = 20_000_000
_MOST_POINTS = 1_000_000_000
_MOST_JOBS = 10_000


@dataclass(frozen=True)
class Axes:
    """A multirun's overrides. Each mapping is in the order in which Hydra nests the sweeps."""

    fixed: tuple[str, ...]
    jobs: Mapping[str, Mapping[str, Any]]
    """For each key that needs a job per value: the override that picks a value, and the value."""
    numbers: Mapping[str, np.ndarray]
    """The values of each key that one batch can hold."""
    order: tuple[str, ...]
    """All swept keys."""
    decimals: Mapping[str, np.ndarray]
    """The float ranges that Hydra itself would step through otherwise, by key as written."""

    def job_overrides(self) -> list[list[str]]:
        """The overrides of each job. A batched key is left at its first value."""
        first = [f"{key}={values[0]}" for key, values in self.numbers.items()]
        return [[*picks, *self.fixed, *first] for picks in itertools.product(*self.jobs.values())]

    def spelt_out(self) -> list[str]:
        """Overrides that give Hydra's own sweeper the float ranges as lists."""
        return [f"{key}=choice({','.join(map(str, v))})" for key, v in self.decimals.items()]

    def job_values(self) -> list[dict[str, Any]]:
        """The swept values of each job."""
        combinations = itertools.product(*(picks.values() for picks in self.jobs.values()))
        return [dict(zip(self.jobs, values, strict=True)) for values in combinations]


def parse_axes(config: DictConfig, arguments: Sequence[str], config_loader: Any) -> Axes:
    """Read the sweeps of a preset and of the command line, which wins where both name a key."""
    preset: Any = OmegaConf.select(config, "hydra.sweeper.params") or {}
    lines = [f"{key}={values}" for key, values in preset.items()]
    parsed = OverridesParser.create(config_loader).parse_overrides([*lines, *arguments])
    latest = {override.get_key_element(): override for override in parsed}
    task = {k: v for k, v in OmegaConf.to_container(config).items() if k != "hydra"}  # type: ignore[union-attr]
    referred = " ".join(re.findall(r"\$\{[^}]*", repr(task) + " ".join([*lines, *arguments])))

    fixed, jobs, numbers, order, decimals = [], {}, {}, [], {}
    for written, override in latest.items():
        key = override.key_or_group
        if not override.is_sweep_override():
            fixed.append(str(override.input_line))
            continue
        order.append(key)
        name, values = key.rpartition(".")[2], _values(override)
        if _drifts(override.value(), values):
            decimals[written] = values
        # A key that another refers to must be resolved by Hydra, for each value.
        batched = (
            key.startswith(("model.", "scale.")) and name not in referred and name not in _OPTIONS
        )
        if batched and (isinstance(values, np.ndarray) or all(map(is_number, values))):
            numbers[key] = np.asarray(values, float)
        else:
            _check_count(f"{key} takes", len(values), "jobs", _MOST_JOBS)
            plain = values.tolist() if isinstance(values, np.ndarray) else values
            texts = plain if written in decimals else override.sweep_string_iterator()
            picks = [f"{written}={text}" for text in texts]
            if len(set(picks)) < len(picks):
                raise InputError(f"{override.input_line} lists a value twice")
            jobs[key] = dict(zip(picks, plain, strict=True))
    job_count = math.prod(map(len, jobs.values()))
    _check_count("the sweep has", job_count, "jobs", _MOST_JOBS)
    points = job_count * math.prod(map(len, numbers.values()))
    _check_count("the sweep has", points, "points", _MOST_POINTS)
    return Axes(tuple(fixed), jobs, numbers, tuple(order), decimals)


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
        _check_count(f"{override.input_line} has", count, "values", _MOST_VALUES)
        whole = all(isinstance(bound, int) for bound in bounds)
        values: Any = []
        if count > 0:
            values = np.arange(*bounds) if whole else decimal_range(*bounds)
    else:
        values = [v.text if isinstance(v, QuotedString) else v for v in override.sweep_iterator()]
    if not len(values):
        raise InputError(f"{override.input_line} has no values")
    return values


def _check_count(subject: str, count: float, things: str, limit: int) -> None:
    if count > limit:
        raise InputError(f"{subject} {count:,.0f} {things}; the limit is {limit:,}")
