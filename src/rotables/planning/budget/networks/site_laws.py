"""What sites face for each number of their parents' backorders, for many parts at once.

These are small matrices, which NumPy builds at the size that each batch of parts needs.
"""

from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Nodes
from rotables.kernels.geometric.stock_table import binomial_laws, filled_matrix
from rotables.kernels.geometric.stocks import Position
from rotables.planning.budget.stock_tables import NEGLIGIBLE

_MOST_ENTRIES = 40_000_000
"""In one array, which then takes 320 MB. Each thread holds a few."""
_NEGLIGIBLE_MASS = 1e-16
"""A chance that is lost in the rounding of a sum to 1."""
NO_SAVING = NEGLIGIBLE / 10
"""A little below what a frontier drops, so that the stocks tried do not end before it does."""
_LOWEST_EXPONENT = -300
"""Products of two such chances are still normal numbers. Subnormal ones are very slow."""
_LONGEST_REQUISITION = 21
"""In mean sizes. A longer one has a chance below e⁻²¹, which is negligible."""


class TooLargeError(Exception):
    """There are too many combinations to try."""


def check_size(entries: int) -> None:
    """Call this before making an array."""
    if entries > _MOST_ENTRIES:
        raise TooLargeError


def pipelines(
    nodes: Nodes, share: np.ndarray, factors: np.ndarray, owed: int, length: int
) -> np.ndarray:
    """P(pipeline) at [part, factor on its rate, count, the parent's backorders]."""
    check_size(factors.size * length * max(length, owed))
    local = _poisson(nodes.local_mean[:, None] * factors, length)
    # Geometric sizes meet their lots in the stock position instead.
    lot = np.where(nodes.size > 1, 1, nodes.lot)[:, None, None]
    if (lot > 1).any():
        uniform = (np.arange(length) < lot) / lot
        local = (_sums(local) @ uniform[..., None])[..., 0]
    if not share.any():
        return local[..., None].repeat(owed, 3)
    trials = np.arange(float(owed)) * (share[:, None] > 0)
    thinned = binomial_laws(trials, np.where(share > 0, share, 1)[:, None], length)
    return _sums(local) @ thinned.swapaxes(1, 2)[:, None]


def _poisson(means: np.ndarray, length: int) -> np.ndarray:
    """Laws, on a further axis."""
    count = np.arange(length)
    means = np.maximum(means, 1e-300)[..., None]
    log_ratios = np.where(count > 0, np.log(means / np.maximum(count, 1)), 0)
    return np.exp(np.maximum(log_ratios.cumsum(-1) - means, _LOWEST_EXPONENT))


def _sums(law: np.ndarray) -> np.ndarray:
    """The matrix that adds a count with this law to another."""
    index = np.arange(law.shape[-1])
    padded = np.concatenate([np.zeros_like(law), law], -1)
    return np.take(padded, len(index) + index[:, None] - index, -1)


def shortages(law: np.ndarray) -> np.ndarray:
    """E(X − S)⁺, for the stocks S from 0 to the law's length. Counts are on axis 2."""
    short = np.zeros((*law.shape[:2], law.shape[2] + 1, *law.shape[3:]))
    short[:, :, :-2] = law[:, :, :0:-1].cumsum(2).cumsum(2)[:, :, ::-1]
    return short


def chances_of_issue(law: np.ndarray) -> np.ndarray:
    """P(X < S), likewise."""
    return np.concatenate([np.zeros_like(law[:, :, :1]), law.cumsum(2)], 2)


def with_unfilled(short: np.ndarray, has_users: np.ndarray) -> np.ndarray:
    """``shortages`` at [part, stock], raised where there are users to bound P(X ≥ S) too.

    That chance is at most E(X − S + 1)⁺, and is 1 without stock, even if nothing is ever due.
    """
    one_lower = np.column_stack([np.maximum(short[:, 0], 1), short[:, :-1]])
    return np.where(has_users[:, None], one_lower, short)


class Levels(NamedTuple):
    """The stocks worth trying at one site of each part."""

    stock: np.ndarray
    """At [part, level]."""
    is_tried: np.ndarray
    """The others only pad their part."""
    filled: np.ndarray | None
    """With geometric sizes, P(requisitions that a level can fill) at [part, level, count]."""

    def mean_of(self, by_count: np.ndarray, weights: np.ndarray, owed: np.ndarray) -> np.ndarray:
        """A measure at [part, level, combination], over the factors and the parent's backorders.

        It is given at [part, factor, requisitions filled, the parent's backorders]. The law of
        those backorders is ``owed``, at [part, factor, count, combination].
        """
        by_level = (self._by_level(by_count) * weights[..., None, None]).swapaxes(1, 2)
        return by_level.reshape(*self.stock.shape, -1) @ owed.reshape(len(owed), -1, owed.shape[3])

    def _by_level(self, by_count: np.ndarray) -> np.ndarray:
        """A measure by level, from that by the requisitions filled. Both are on axis 2."""
        if self.filled is not None:
            return self.filled[:, None] @ by_count
        counts = np.minimum(self.stock, by_count.shape[2] - 1)
        return by_count[np.arange(len(counts))[:, None], :, counts].swapaxes(1, 2)

    def backorders(self, due: np.ndarray) -> np.ndarray:
        """Their law at [part, factor, count, level and combination].

        That of the pipeline is at [part, factor, count, combination]. The first is the worst.
        """
        parts, factors, length, combinations = due.shape
        # The requisitions that a level fills. With geometric sizes, it may fill any number.
        fills = self.stock if self.filled is None else np.tile(np.arange(length + 1), (parts, 1))
        longest = length - (due[:, :, ::-1, 0].max(1) > _NEGLIGIBLE_MASS).argmax(1)
        width = max(int((longest - fills[:, 0]).max()), 1)
        levels = max(self.stock.shape[1], fills.shape[1])
        check_size(parts * factors * width * levels * combinations)

        # At [part, factor, backorders, requisitions filled], the pipeline that leaves them.
        part, factor, short, _ = np.ogrid[:parts, :factors, :width, :1]
        count = np.minimum(fills[:, None, None] + short, length)
        law = np.concatenate([due, np.zeros_like(due[:, :, :1])], 2)[part, factor, count]
        law[:, :, :1] = due.cumsum(2)[part, factor, np.minimum(count[:, :, :1], length - 1)]
        if self.filled is not None:
            law = self.filled[:, None, None] @ law
        return law.reshape(parts, factors, width, -1)


def levels_for(
    nodes: Nodes, short: np.ndarray, least: np.ndarray, most: np.ndarray, policy: str
) -> Levels:
    """Up to where a unit saves nothing, given the worst ``shortages`` at [part, count]."""
    short = nodes.size[:, None] * short
    enough = (short > NO_SAVING).sum(1)
    is_lumpy = nodes.size > 1
    last = np.where(is_lumpy, _units_that_fill(enough, nodes), enough)
    last = np.clip(last.astype(int), least, most)
    count = int((last - least).max()) + 1
    check_size(short.size * count)
    stock = least[:, None] + np.arange(count)
    if not is_lumpy.any():
        return Levels(stock, stock <= last[:, None], None)

    filled = _filled(nodes, stock, short.shape[1], policy)
    useful = ((filled @ short[..., None])[..., 0] > NO_SAVING).sum(1)
    last = np.minimum(last, least + useful)
    kept = slice((last - least).max() + 1)
    return Levels(stock[:, kept], stock[:, kept] <= last[:, None], filled[:, kept])


def _units_that_fill(requisitions: np.ndarray, nodes: Nodes) -> np.ndarray:
    """Nearly always, with geometric sizes: four deviations more, and some for their long tail."""
    mean_sizes = np.maximum(requisitions + 4 * requisitions**0.5 + 8, _LONGEST_REQUISITION)
    return np.where(requisitions > 0, nodes.size * mean_sizes + nodes.lot, 0)


def _filled(nodes: Nodes, stock: np.ndarray, counts: int, policy: str) -> np.ndarray:
    """As in ``Levels``."""
    ending = 1 / nodes.size[:, None]
    lot = np.where(nodes.size > 1, nodes.lot, 1)[:, None]
    lower_weight = ending if policy == "sS" else np.ones_like(ending)
    fields = np.broadcast_arrays(1.0 * stock, ending, lot, lower_weight)
    return filled_matrix(Position(*(values[:, None] for values in fields)), counts)[:, 0]
