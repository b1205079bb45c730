"""The measures of one-for-one locations at many stock levels, for an optimiser.

In requisitions, the pipeline is Poisson or, with an uncertain rate, negative binomial. Its measures
are running sums, and a binomial matrix turns them into those of a stock of units. As in
``stock_table``, this is NumPy's work, at each system's own size.
"""

import numpy as np

from rotables.batch.grouping import in_pieces, tight_shapes
from rotables.batch.kernel import refuse_defects
from rotables.batch.systems import Arrays
from rotables.kernels.geometric.measures import stocked_location
from rotables.kernels.geometric.stock_table import filled_matrix
from rotables.kernels.geometric.stocks import Position
from rotables.kernels.laws.size_bounds import highest_count

# The entries of one piece of work, so that its arrays stay in a CPU's cache.
_IN_CACHE = 200_000


def location_table(inputs: Arrays, measure: str, levels: int) -> np.ndarray:
    """Backorders, stock on hand, the fill rate or the chance of no backorder, by level."""
    in_repair, on_order, position, _ = stocked_location(
        np, {k: v.T for k, v in inputs.items()}, "sS"
    )
    mean, ending = in_repair + on_order, position.ending
    dispersion = mean * inputs["demand_rate_cv"] ** 2
    if measure == "fill_rate":  # A unit is more likely to be asked for where the rate is high.
        mean = mean + dispersion
    stocks = inputs["stock"][:, None] + inputs["level_step"][:, None] * np.arange(levels)
    lengths = highest_count(np, mean, mean * (1 + dispersion), dispersion) + 2
    reach = np.minimum(Position(stocks[:, -1], ending).span(np)[1] + 2, lengths)
    table = np.empty(stocks.shape)
    for members, (length, most) in tight_shapes(np.column_stack([lengths, reach * (ending < 1)])):
        for some in in_pieces(members, length + levels * most, _IN_CACHE):
            by_count = _by_count(mean[some], dispersion[some], length, measure)
            if not most:
                counts = np.minimum(stocks[some], length - 1).astype(int)
                table[some] = np.take_along_axis(by_count, counts, 1)
                continue
            for block in in_pieces(np.arange(levels), len(some) * most, _IN_CACHE):
                tops = stocks[some][:, None, block]
                at = Position(*np.broadcast_arrays(tops, ending[some, None, None], 1.0, 1.0))
                table[np.ix_(some, block)] = (
                    filled_matrix(at, most)[:, 0] @ by_count[:, :most, None]
                )[..., 0]
    if measure not in ("backorders", "on_hand"):
        return np.minimum(table, 1)
    return table / ending[:, None] + (measure == "on_hand") * (stocks - (mean / ending)[:, None])


def _by_count(mean: np.ndarray, dispersion: np.ndarray, length: int, measure: str) -> np.ndarray:
    """The measure if so many requisitions can be filled. For stock on hand, backorders."""
    counts, slope = np.arange(length), (dispersion / (1 + dispersion))[:, None]
    ratios = (mean[:, None] * (1 - slope) + slope * counts) / (counts + 1)
    steps = np.log(np.maximum(ratios, 1e-300))
    logs = np.pad(np.cumsum(steps[:, :-1], 1), [(0, 0), (1, 0)])
    pmf = np.exp(logs - logs.max(1, keepdims=True))
    pmf /= pmf.sum(1, keepdims=True)
    refuse_defects(np.abs(pmf @ counts - mean) / (1 + mean), lambda _: ())
    if measure in ("fill_rate", "no_backorder_probability"):
        at_most = np.cumsum(pmf, 1)
        return np.pad(at_most[:, :-1], [(0, 0), (1, 0)]) if measure == "fill_rate" else at_most
    return np.pad(np.cumsum(np.cumsum(pmf[:, :0:-1], 1), 1)[:, ::-1], [(0, 0), (0, 1)])
