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
_NEGLIGIBLE_MASS = 1e-16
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
    index, means = np.arange(length), np.maximum(nodes.local_mean[:, None] * factors, 1e-300)
    steps = np.log(means[..., None] / np.maximum(index, 1)) * (index > 0)
    own = np.exp(np.maximum(steps.cumsum(2) - means[..., None], -300))
    # Geometric sizes meet their lots in the stock position instead.
    if ((lot := np.where(nodes.size > 1, 1, nodes.lot)[:, None, None]) > 1).any():
        own = (_sums(own) @ ((index < lot) / lot)[..., None])[..., 0]
    if not share.any():
        return own[..., None].repeat(owed, 3)
    trials = np.arange(float(owed)) * (share[:, None] > 0)
    thinned = binomial_laws(trials, np.where(share > 0, share, 1)[:, None], length)
    return _sums(own) @ thinned.swapaxes(1, 2)[:, None]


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

    def of(self, by_count: np.ndarray) -> np.ndarray:
        """A measure by level, from that by the requisitions filled. Both are on axis 2."""
        if self.filled is not None:
            return self.filled[:, None] @ by_count
        counts = np.minimum(self.stock, by_count.shape[2] - 1)
        return by_count[np.arange(len(counts))[:, None], :, counts].swapaxes(1, 2)

    def backorders(self, due: np.ndarray) -> np.ndarray:
        """Their law at [part, factor, count, level and combination].

        That of the pipeline is at [part, factor, count, combination]. The first is the worst.
        """
        (parts, factors, length, combinations), levels = due.shape, self.stock.shape[1]
        fills = self.stock if self.filled is None else np.tile(np.arange(length + 1), (parts, 1))
        longest = length - (due[:, :, ::-1, 0].max(1) > _NEGLIGIBLE_MASS).argmax(1)
        width = max(int((longest - fills[:, 0]).max()), 1)
        check_size(parts * factors * width * max(levels, fills.shape[1]) * combinations)
        part, factor = np.ogrid[:parts, :factors]
        counts = np.minimum(fills[:, None, None] + np.arange(width)[:, None], length)
        index = part[..., None, None], factor[..., None, None]
        law = np.concatenate([due, np.zeros_like(due[:, :, :1])], 2)[(*index, counts)]
        law[:, :, :1] = due.cumsum(2)[(*index, np.minimum(counts[:, :, :1], length - 1))]
        if self.filled is not None:
            law = self.filled[:, None, None] @ law
        return law.reshape(parts, factors, width, -1)


def levels_for(
    nodes: Nodes, short: np.ndarray, least: np.ndarray, most: np.ndarray, policy: str
) -> Levels:
    """Up to where a unit saves nothing, given the worst ``shortages`` at [part, count]."""
    size, short = nodes.size, nodes.size[:, None] * short
    enough = (short > NEGLIGIBLE / 10).sum(1)
    requisitions = np.maximum(enough + 4 * enough**0.5 + 8, _LONGEST_REQUISITION)
    in_units = (size * requisitions + nodes.lot) * (enough > 0)
    last = np.clip(np.where(size > 1, in_units, enough).astype(int), least, most)
    check_size(short.size * (count := int((last - least).max()) + 1))
    stock, filled = least[:, None] + np.arange(count), None
    if (size > 1).any():
        lot, lower = np.where(size > 1, nodes.lot, 1), 1 / size ** (policy == "sS")
        fields = 1.0 * stock, 1 / size[:, None], lot[:, None], lower[:, None]
        position = Position(*(values[:, None] for values in np.broadcast_arrays(*fields)))
        filled = filled_matrix(position, short.shape[1])[:, 0]
        useful = ((filled @ short[..., None])[..., 0] > NEGLIGIBLE / 10).sum(1)
        last = np.minimum(last, least + useful)
        stock, filled = (values[:, : (last - least).max() + 1] for values in (stock, filled))
    return Levels(stock, stock <= last[:, None], filled)
