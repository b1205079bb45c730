"""A Cartesian product of swept numbers, of which only a chunk exists at a time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rotables.tables.scenarios import Scenarios


@dataclass(frozen=True)
class Grid:
    """Points are numbered with the last key changing fastest, as in Hydra."""

    axes: Mapping[str, np.ndarray]
    """The values of each ``model.<parameter>`` and ``scale.<parameter>``."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of values of each key."""
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    def values(self, points: range) -> dict[str, np.ndarray]:
        """Each key's value at these points."""
        if not self.axes:
            return {}
        indices = np.unravel_index(np.arange(points.start, points.stop), self.shape)
        return {key: axis[i] for (key, axis), i in zip(self.axes.items(), indices, strict=True)}

    def scenarios(self, fixed: Scenarios, points: range) -> Scenarios:
        """The scenarios at these points, on top of the changes that are not swept."""
        groups = {"model": dict(fixed.replace), "scale": dict(fixed.scale)}
        for key, values in self.values(points).items():
            group, _, name = key.partition(".")
            groups[group][name] = values
        return Scenarios(len(points), groups["model"], groups["scale"])


def chunks_of(points: range, size: int) -> list[range]:
    """Consecutive runs of at most ``size`` points."""
    return [points[start : start + size] for start in range(0, len(points), size)]


def column_name(key: str) -> str:
    """The output column of a swept key."""
    group, _, name = key.rpartition(".")
    return f"{group}_{name}" if group in ("scale", "class_fill_rate") else name


def decimal_range(start: float, stop: float, step: float) -> np.ndarray:
    """start, start + step, … before stop, each the float nearest to the decimal that it is."""
    exact_start, exact_stop, exact_step = (Fraction(repr(bound)) for bound in (start, stop, step))
    count = max(math.ceil((exact_stop - exact_start) / exact_step), 0)
    denominator = math.lcm(exact_start.denominator, exact_step.denominator)
    first = int(exact_start * denominator)
    stride = int(exact_step * denominator)
    # A quotient of whole numbers is rounded only once. Past 2⁵³ that takes Python's integers.
    fits_a_float = max(denominator, abs(first) + count * abs(stride)) < 2**53
    numerators = first + stride * np.arange(count, dtype=int if fits_a_float else object)
    return (numerators / denominator).astype(float)
