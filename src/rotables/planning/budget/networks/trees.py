"""The best way to place n units of one part in a tree of sites, for every n.

Given the stocks above them, subtrees do not affect one another. So each site is solved for every
combination of its ancestors' stocks, and its children's least losses are convolved over units.
The laws are small matrix products, which NumPy does at each part's own size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph
from rotables.kernels.geometric.stock_table import binomial_laws, filled_matrix
from rotables.kernels.geometric.stocks import Position
from rotables.kernels.laws.size_bounds import highest_count
from rotables.planning.budget.frontier import LEAST_GAIN, Frontier, Loss
from rotables.planning.budget.networks.stocking import Sites
from rotables.planning.budget.stock_tables import NEGLIGIBLE

_MOST_ENTRIES = 40_000_000
_Placer = Callable[[np.ndarray, np.ndarray, np.ndarray], None]
"""From combinations and their units, fills stocks, backorders and losses at [kind, point, node]."""


class TooLargeError(Exception):
    """There are too many combinations to try."""


class Tree(NamedTuple):
    """One part, whose first node is its depot."""

    graph: Graph
    sites: Sites
    factors: np.ndarray
    weights: np.ndarray
    """The quadrature over its rate."""
    policy: str

    def frontier(self, loss_of: Loss, fill_rates: bool, bounding: bool) -> Frontier:
        """Unless ``bounding``, a unit is moved only for more than a negligible gain."""
        solver = _Solver(self, loss_of, fill_rates, 0 if bounding else LEAST_GAIN)
        best, place = solver.subtree(0, np.ones((len(self.factors), 1, 1)))
        found = np.zeros((3, best.shape[1], len(self.sites.row)))
        place(np.zeros(best.shape[1], int), np.arange(best.shape[1]), found)
        stocks = np.maximum(found[0].astype(int), self.sites.least)
        return self.sites.frontier(stocks, found[1], found[2].sum(1), best[0])


class _Solver:
    def __init__(self, tree: Tree, loss_of: Loss, fill_rates: bool, penalty: float) -> None:
        self.tree, self.loss_of, self.fill_rates = tree, loss_of, fill_rates
        nodes, links = tree.graph
        self.share = np.bincount(links.node, links.share, len(nodes.rate))
        # A site that repairs everything itself waits for nobody, and may hang anywhere.
        self.parent = np.bincount(links.node, links.supplier, len(nodes.rate))
        self.parent[0] = -1
        self.reach = tree.graph.reach() * tree.factors.max()
        self.penalty = penalty * min(float(self.reach @ tree.sites.weight), 1)

    def subtree(self, node: int, owed: np.ndarray) -> tuple[np.ndarray, _Placer]:
        """The least loss at [combination, units].

        ``owed`` is the law of the parent's backorders, at [factor, combination, count].
        """
        sites, children = self.tree.sites, np.flatnonzero(self.parent == node)
        due = owed @ self._to_pipeline(node, owed.shape[2])
        levels, filled, short, fill_rate = self._by_stock(node, due)
        loss = sites.of(np.array([node])).loss(self.loss_of, short[None], fill_rate)[0]
        judged, combinations = (
            loss + self.penalty * np.maximum(levels - sites.today[node], 0),
            len(loss),
        )

        def record(combination: np.ndarray, level: np.ndarray, found: np.ndarray) -> None:
            found[:, :, node] = levels[level], short[combination, level], loss[combination, level]

        if not len(children):
            return judged, record
        _check_size(due.size * len(levels))
        excess = self._excess(due, levels, filled)
        sums, placers = [np.zeros((loss.size, 1))], []
        for child in children:
            best, place = self.subtree(int(child), excess)
            placers.append((best, place))
            sums.append(_convolved(sums[-1], best))
        below = sums[-1].reshape(combinations, len(levels), -1) + judged[..., None]
        total = np.full((combinations, len(levels) + below.shape[2] - 1), np.inf)
        for level in range(len(levels)):
            window = total[:, level : level + below.shape[2]]
            np.minimum(window, below[:, level], out=window)

        def place_all(combination: np.ndarray, units: np.ndarray, found: np.ndarray) -> None:
            options = np.arange(len(levels))
            level = _rest(below, (combination[:, None], options), units, options).argmin(1)
            record(combination, level, found)
            combination, units = combination * len(levels) + level, units - level
            for before, (best, place) in zip(sums[-2::-1], placers[::-1], strict=True):
                options = np.arange(best.shape[1])
                own = (
                    best[combination] + _rest(before, (combination[:, None],), units, options)
                ).argmin(1)
                place(combination, own, found)
                units = units - own

        return total, place_all

    def _to_pipeline(self, node: int, counts: int) -> np.ndarray:
        """P(pipeline) at [factor, the parent's backorders, count]."""
        nodes, reach = self.tree.graph.nodes, self.reach[node]
        length = int(highest_count(np, reach, reach)) + 1
        _check_size(len(self.tree.factors) * length**2)
        index, means = (
            np.arange(length),
            np.maximum(nodes.local_mean[node] * self.tree.factors, 1e-300),
        )
        steps = np.log(means[:, None] / np.maximum(index, 1)) * (index > 0)
        own = np.exp(np.maximum(steps.cumsum(1) - means[:, None], -300))
        if nodes.size[node] == 1 and (lot := int(nodes.lot[node])) > 1:
            own = np.array([np.convolve(law, np.full(lot, 1 / lot))[:length] for law in own])
        if not self.share[node]:
            return own[:, None].repeat(counts, 1)
        shifted = np.pad(own, [(0, 0), (length, 0)])[:, length + index - index[:, None]]
        return binomial_laws(np.arange(float(counts)), self.share[[node]], length) @ shifted

    def _by_stock(
        self, node: int, due: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray, np.ndarray | None]:
        """The levels worth trying, what each can fill, and its backorders and fill rate."""
        tree, size = self.tree, self.tree.graph.nodes.size[node]
        law, lot = np.tensordot(tree.weights, due, 1), tree.graph.nodes.lot[node]
        short = np.zeros((len(law), law.shape[1] + 1))
        short[:, :-2] = law[:, :0:-1].cumsum(1).cumsum(1)[:, ::-1]
        enough = int((size * short[0] > NEGLIGIBLE / 10).sum())
        if size > 1 and enough:
            enough = int(size * (enough + 4 * enough**0.5 + 8) + lot)
        least, most = tree.sites.least[node], tree.sites.most[node]
        levels = np.arange(least, np.clip(enough, least, most) + 1)
        _check_size(len(levels) * max(short.shape))
        seen = np.tensordot(tree.weights * tree.factors, due, 1) if self.fill_rates else law[:0]
        fill_rate = np.minimum(np.pad(seen.cumsum(1), [(0, 0), (1, 0)]), 1)
        if size == 1:
            counts = np.minimum(levels, law.shape[1])
            return (
                levels,
                None,
                short[:, counts],
                fill_rate[None, :, counts] if self.fill_rates else None,
            )
        lower = 1 / size if tree.policy == "sS" else 1
        position = Position(*np.broadcast_arrays(levels[None, None] * 1.0, 1 / size, lot, lower))
        filled = filled_matrix(position, short.shape[1])[0, 0]
        kept = min(int((size * filled @ short[0] > NEGLIGIBLE / 10).sum()) + 1, len(levels))
        filled = filled[:kept]
        return (
            levels[:kept],
            filled,
            size * short @ filled.T,
            (fill_rate @ filled.T)[None] if self.fill_rates else None,
        )

    @staticmethod
    def _excess(due: np.ndarray, levels: np.ndarray, filled: np.ndarray | None) -> np.ndarray:
        """The backorders' law at [factor, combination and level, count]."""
        length = due.shape[2]
        counts = np.minimum(levels, length) if filled is None else np.arange(length + 1)
        longest = max(int((due[:, 0].max(0) > 1e-16).nonzero()[0][-1]) + 1 - counts[0], 1)
        excess = np.pad(due, [(0, 0), (0, 0), (0, length + 1)])[
            :, :, counts[:, None] + np.arange(longest)
        ]
        excess[..., 0] = due.cumsum(2)[:, :, np.minimum(counts, length - 1)]
        return (excess if filled is None else filled @ excess).reshape(len(due), -1, longest)


def _check_size(entries: int) -> None:
    if entries > _MOST_ENTRIES:
        raise TooLargeError


def _convolved(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The least sum for each total of the two last axes."""
    long, short = (
        np.ascontiguousarray(v.T) for v in sorted((one, other), key=lambda v: -v.shape[1])
    )
    _check_size(long.size * len(short) // 10)
    total = np.full((len(long) + len(short) - 1, len(one)), np.inf)
    for units, values in enumerate(short):
        window = total[units : units + len(long)]
        np.minimum(window, long + values, out=window)
    return total.T


def _rest(
    values: np.ndarray, leading: tuple[np.ndarray, ...], units: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """The values at the units that each choice of ``own`` leaves, at [point, choice]."""
    left = units[:, None] - own
    inside = (left >= 0) & (left < values.shape[-1])
    return np.where(inside, values[(*leading, left * inside)], np.inf)
