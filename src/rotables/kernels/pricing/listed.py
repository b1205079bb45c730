"""A huge part's tables, with rows for only some of its depot stocks.

The pass of ``measures`` is made once, on the host, and only the listed rows are kept. The search
then chooses among those depot stocks, and its bound allows for the ones between.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rotables.batch.kernel import refuse_defects
from rotables.batch.pipelines import Pipelines
from rotables.batch.systems import Arrays
from rotables.kernels.geometric.stock_table import filled_matrix
from rotables.kernels.geometric.stocks import Position
from rotables.kernels.pricing.measures import joint_law
from rotables.kernels.pricing.shapes import counts_needed
from rotables.kernels.pricing.units import units_to_fill

_MOST_ENTRIES = 8_000_000
"""In a table, which takes 64 MB and is copied for every price."""
_LEVELS = (32, 256)
"""The fewest and the most depot stocks that are listed."""
_LIKELY_DEVIATIONS = (-4, 5)
"""Half of them lie so near the mean of the depot's pipeline."""
_ROWS_AT_ONCE = 32
"""Enough for a matrix product to run at full speed."""
_NOTHING = 1e-30
"""A chance that is dropped, before its products become subnormal and slow."""


def listed_tables(
    part: Pipelines, shape: tuple[int, int], depot_stocks: np.ndarray, fill_rates: bool
) -> Arrays:
    """The kernel's further inputs, for one part. ``depot_stocks`` holds the least and the most.

    Any other stocks that it holds, such as today's, are listed too.
    """
    columns = 1 << (shape[1] - 1).bit_length()  # So that few compilations serve all huge parts.
    count = np.clip(_MOST_ENTRIES // (len(part.share) * columns), *_LEVELS)
    levels = _depot_levels(part, shape[0], depot_stocks, 1 << (int(count).bit_length() - 1))
    weights = _weights(part, shape[0], levels)

    def at_least(pmf: np.ndarray) -> np.ndarray:
        return np.cumsum(pmf[..., ::-1], -1)[..., ::-1]

    def padded(table: np.ndarray) -> np.ndarray:
        return np.pad(table, [(0, 0), (0, 0), (0, columns - table.shape[-1])])

    pmf, _ = _laws(part, shape[1], weights, by_demand=False)
    tables = {"backorders": padded(at_least(at_least(pmf))[..., 1:])}
    if fill_rates:
        pmf, depot_unfilled = _laws(part, shape[1], weights, by_demand=True)
        unfilled = np.where(part.at_depot[:, None], depot_unfilled[:, None, None], at_least(pmf))
        tables["unfilled"] = padded(unfilled)
    # The batch layer reverses the axes, which leaves the depot levels first.
    return {name: table.transpose(1, 2, 0) for name, table in tables.items()} | {
        "depot_levels": levels
    }


def _depot_levels(part: Pipelines, rows: int, given: np.ndarray, count: int) -> np.ndarray:
    ending = part.depot_ending
    low = given.min()
    high = np.clip(units_to_fill(np, rows, ending) + part.lot, low, given.max())
    mean = part.depot_mean / ending + (part.lot - 1) / 2
    variance = part.depot_mean * (2 - ending + part.depot_mean * part.rate_cv**2) / ending**2
    deviation = np.sqrt(variance + part.lot**2 / 12)
    likely = np.clip(mean + deviation * np.array(_LIKELY_DEVIATIONS), low, high)
    evenly = np.linspace(low, high, count // 2 - len(given))
    levels = np.concatenate([given, evenly, np.linspace(likely[0], likely[1], count // 2)])
    return np.sort(np.clip(levels.round(), low, high))


def _weights(part: Pipelines, rows: int, levels: np.ndarray) -> np.ndarray:
    """At [level, row], the chance that the depot fills so many requisitions.

    Single units may have a position below 0, so their rows start at 1 − lot.
    """
    if part.depot_ending < 1:
        fields = levels[None, None], part.depot_ending, part.lot, part.lower_weight
        return filled_matrix(Position(*np.broadcast_arrays(*fields)), rows)[0, 0]
    below_row = np.clip(np.arange(rows + 1) - levels[:, None], 0, part.lot) / part.lot
    below_row[:, -1] = 1
    return np.diff(below_row)


def _laws(
    part: Pipelines, columns: int, weights: np.ndarray, by_demand: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The law of each base's pipeline at [level, base, count], and P(N ≥ filled) by level."""
    share = part.share[:, None]
    owed = np.zeros((len(share), columns))
    above = np.zeros((len(share), min(_local_counts(part), columns)))
    local = slice(above.shape[1])
    laws = np.zeros((len(weights), *owed.shape))
    depot_pmf = np.zeros(weights.shape[1])
    rows = np.empty((_ROWS_AT_ONCE, *owed.shape))
    for block, joint in _joint_chances(part, (weights.shape[1], above.shape[1]), by_demand):
        used = np.flatnonzero(weights[:, block].max(1) > _NOTHING)
        for row in reversed(range(len(joint))):
            if len(used):
                rows[row] = owed
                rows[row, :, local] -= above
            above += joint[row]
            owed[:, local] += joint[row]
            moving = share * owed  # This is W, in place.
            owed -= moving
            owed[:, 1:] += moving[:, :-1]
        laws[used] += np.tensordot(weights[used, block], rows[: len(joint)], 1)
        depot_pmf[block] = joint[:, 0].sum(1)
        owed[owed < _NOTHING] = 0

    laws[..., local] += above
    refuse_defects(np.abs(laws.sum(2) - 1).ravel(), lambda _: ())
    return np.maximum(laws, 0), weights @ np.cumsum(depot_pmf[::-1])[::-1]


def _local_counts(part: Pipelines) -> int:
    return int(counts_needed(part.local_mean, part.rate_cv, _NOTHING**0.5 * part.ending).max())


def _joint_chances(
    part: Pipelines, shape: tuple[int, int], by_demand: bool
) -> Iterator[tuple[slice, np.ndarray]]:
    """P(N = n, L = j) at [row, base, j], in blocks from the last row down."""
    as_a_batch = Pipelines(*(np.asarray(values)[..., None] for values in part))
    law = joint_law(np, as_a_batch, shape, by_demand)
    by_local = law.by_local[..., 0].T
    by_sum = sliding_window_view(law.by_sum[:, 0, 0], shape[1])[:, None]
    first_row = int(part.lot - 1) if part.depot_ending == 1 else 0
    for start in reversed(range(0, shape[0], _ROWS_AT_ONCE)):
        block = slice(start, min(start + _ROWS_AT_ONCE, shape[0]))
        counts = np.arange(block.start, block.stop) - first_row
        logs = by_sum[counts] + by_local + law.by_depot[counts]
        logs[counts < 0] = -np.inf
        yield block, np.exp(logs, out=np.zeros_like(logs), where=logs > np.log(_NOTHING))
