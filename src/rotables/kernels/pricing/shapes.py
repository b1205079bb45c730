"""How large each part's tables must be, and which parts share a compilation."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch.grouping import group_systems, size_codes
from rotables.batch.pipelines import Pipelines
from rotables.batch.systems import Numbers
from rotables.kernels.laws.size_bounds import highest_count

_LEFT_OUT = 1e-10
"""Backorders, in units, that may lie past a table's end: a hundredth of what a plan ignores."""

_COMMON_SHAPE = (16, 8)
"""Enough for a requisition or so in each pipeline. Tables are often this times a power of two."""

_MOST_ENTRIES = 2_000_000
"""In the tables of a part that the kernel makes anew at every price, in some 10 ms."""

_SMALL_TABLE = 48
"""Up to so many rows, single units lose less by mixing rows than a kernel of their own costs."""

_NANOSECONDS_PER_ENTRY = 50
"""What an entry of a table costs over a whole plan is about 150. Grouping weighs that against the
time to load a usual kernel, and this one takes three times as long, so it is divided by three."""

_SHARE_WITHOUT_MIXING = 0.2
"""Of that, for single units at known rates, whose tables take one pass and are only looked up."""


class Batch(NamedTuple):
    """Parts that one compiled kernel serves."""

    parts: np.ndarray
    shape: tuple[int, int]
    single_units: bool
    is_huge: bool = False


def batches_of(pipelines: Pipelines, has_shelves: np.ndarray) -> Iterator[Batch]:
    """Parts are on the first axis. A huge one is a batch of its own."""
    needed = needed_shapes(pipelines)
    needed[~has_shelves, 1] = 1
    bases = pipelines.share.shape[1]
    is_huge = has_shelves & are_huge(needed, bases)
    is_lumpy = (pipelines.ending < 1).any(1)
    for part in np.flatnonzero(is_huge):
        rows, columns = needed[part].tolist()
        yield Batch(np.array([part]), (rows, columns), not is_lumpy[part], is_huge=True)

    if is_lumpy[~is_huge].any():
        is_lumpy |= (needed.max(1) <= _SMALL_TABLE) & (pipelines.lot == 1)
    for single_units in (False, True):
        for alike in (has_shelves, ~has_shelves):
            parts = np.flatnonzero((is_lumpy != single_units) & alike & ~is_huge)
            if len(parts):
                is_plain = single_units and not pipelines.rate_cv[parts].any()
                cost = bases * _NANOSECONDS_PER_ENTRY * (_SHARE_WITHOUT_MIXING if is_plain else 1)
                yield from _by_shape(parts, needed[parts], single_units, cost)


def are_huge(needed: np.ndarray, bases: int) -> np.ndarray:
    """Whether tables of these shapes are too large to make anew at every price."""
    return bases * needed.prod(1) > _MOST_ENTRIES


def _by_shape(
    parts: np.ndarray, needed: np.ndarray, single_units: bool, cost_per_cell: float
) -> Iterator[Batch]:
    def cost(shape: Sequence[Numbers]) -> Numbers:
        return shape[0] * shape[1] * cost_per_cell

    common = _COMMON_SHAPE[0], _COMMON_SHAPE[1] if needed[:, 1].max() > 1 else 1
    for (rows, columns), members in group_systems(size_codes(list(needed.T)), common, cost):
        yield Batch(parts[members], (rows, columns), single_units)


def needed_shapes(pipelines: Pipelines) -> np.ndarray:
    """At [part, axis]: the counts that hold the depot's pipeline, and any base's behind none."""
    left_out = _LEFT_OUT * pipelines.ending.min(1)
    drawdown = (pipelines.lot - 1) * (pipelines.depot_ending == 1)
    at_base = (pipelines.local_mean + pipelines.share * pipelines.depot_mean[:, None]).max(1)
    reaches = [
        counts_needed(mean, pipelines.rate_cv, left_out) + drawdown
        for mean in (pipelines.depot_mean, at_base)
    ]
    return np.column_stack(reaches).astype(int)


def counts_needed(mean: np.ndarray, rate_cv: np.ndarray, left_out: np.ndarray) -> np.ndarray:
    """Where Chernoff's bound leaves out so few requisitions of a pipeline, by bisection."""
    spread = np.maximum(rate_cv**2, 1e-12)
    shape = 1 / spread + 1  # As a requisition finds it, which has the longer tail.
    mean = np.maximum(mean * (1 + spread), 1e-12)
    dispersion = mean / shape
    wanted = -np.log(left_out / (1 + dispersion))
    low = np.ceil(mean)
    high = highest_count(np, mean, mean * (1 + dispersion), dispersion)
    while (low < high).any():
        count = (low + high) // 2
        exponent = count * np.log(count / mean)
        exponent -= (count + shape) * np.log1p((count - mean) / (mean + shape))
        is_enough = (exponent >= wanted) | (low >= high)
        low = np.where(is_enough, low, count + 1)
        high = np.where(is_enough, count, high)
    return np.maximum(low, 2)
