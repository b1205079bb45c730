"""The best way to place n units of a part in a tree of sites, for every n.

Given the stocks above them, subtrees do not affect one another. So each site is solved for every
combination of its ancestors' stocks, and its children's least losses are convolved over units.

Parts of like size are solved together, whatever their trees: the depots, then each depot's first
child, and so on. Losses are laid out at [units, part, combination].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Nodes, depths
from rotables.batch.progress import advance
from rotables.batch.threads import core_count, in_threads
from rotables.kernels.laws.size_bounds import highest_count
from rotables.models.multi_echelon.uncertain_rates import quadrature_of
from rotables.planning.budget.frontier import LEAST_GAIN, Frontier, Loss
from rotables.planning.budget.networks import site_laws
from rotables.planning.budget.networks.site_laws import TooLargeError, check_size
from rotables.planning.budget.networks.stocking import Stocking

_ENTRIES_IN_A_BATCH = 1_000_000
_MOST_THREADS = 4
"""A batch can need much memory."""


class _Choices(NamedTuple):
    """For some points: where they are in a subtree's losses, and the units that it has."""

    point: np.ndarray
    part: np.ndarray
    combination: np.ndarray
    units: np.ndarray


_Placer = Callable[[_Choices, np.ndarray], None]
"""Fills in a subtree's stocks, backorders and losses, at [one of those, point, site]."""


def enumerated(
    stocking: Stocking, loss_of: Loss, fill_rates: bool, bounding: bool = False
) -> tuple[list[Frontier], np.ndarray]:
    """The points of some lone parts, and which of them are too large to have any.

    Unless ``bounding``, a unit is moved only for more than a negligible gain.
    """

    def solve(parts: np.ndarray) -> list[Frontier | int]:
        try:
            trees = _Trees(stocking.of(parts), loss_of, fill_rates, LEAST_GAIN * (not bounding))
            return [trees.frontier()]
        except TooLargeError:
            if len(parts) == 1:
                return [int(parts[0])]
        return [found for half in np.array_split(parts, 2) for found in solve(half)]

    batches, found = _batches(stocking), list[Frontier | int]()
    solved = in_threads(solve, batches, min(core_count(), _MOST_THREADS))
    for parts, some in zip(batches, solved, strict=True):
        advance(len(parts) - sum(isinstance(one, int) for one in some))
        found += some
    too_large = np.array([one for one in found if isinstance(one, int)], int)
    return [one for one in found if isinstance(one, Frontier)], too_large


def _batches(stocking: Stocking) -> list[np.ndarray]:
    """Parts whose largest arrays are about as large."""
    (nodes, links), sites = stocking.graph, stocking.sites
    reach = stocking.graph.reach()
    length = highest_count(np, reach, reach)
    levels = np.minimum(nodes.size * length, sites.most - sites.least + 1)
    entries, depth = levels.copy(), depths(len(reach), links.node, links.supplier)
    for level in range(1, depth.max() + 1):
        own = depth[links.node] == level
        entries[links.node[own]] *= entries[links.supplier[own]]
    entries, depth, size = (
        values.reshape(-1, stocking.width).max(1)
        for values in (np.maximum(entries, length**2), depth, nodes.size)
    )
    factors = np.bincount(quadrature_of(stocking.graph, "jax").family)
    entries = np.minimum(entries * factors, _ENTRIES_IN_A_BATCH)
    kinds = np.stack([np.log2(entries) // 2, depth, size > 1, factors > 1])
    order = np.lexsort((-entries, *kinds))
    keys = np.vstack([kinds[:, order], np.cumsum(entries[order]) // _ENTRIES_IN_A_BATCH])
    return np.split(order, np.flatnonzero(np.diff(keys).any(0)) + 1)


class _Trees:
    def __init__(self, stocking: Stocking, loss_of: Loss, fill_rates: bool, penalty: float) -> None:
        self.stocking, self.loss_of, self.fill_rates = stocking, loss_of, fill_rates
        nodes, links = stocking.graph
        part, factor, weight = quadrature_of(stocking.graph, "jax")
        order, counts = np.argsort(part, kind="stable"), np.bincount(part)
        is_used = np.arange(counts.max()) < counts[:, None]
        self.factors, self.weights = np.zeros((2, *is_used.shape))
        self.factors[is_used], self.weights[is_used] = factor[order], weight[order]
        self.reach = stocking.graph.reach() * self.factors.max(1)[nodes.family]
        worst = np.bincount(nodes.family, self.reach * stocking.sites.weight)
        self.penalty = penalty * np.minimum(worst, 1)
        self.share = np.bincount(links.node, links.share, len(nodes.rate))

        # A site that repairs everything itself waits for nobody, and may hang anywhere.
        parent = nodes.family * stocking.width
        parent[links.node] = links.supplier
        bases = np.flatnonzero(np.arange(len(parent)) % stocking.width)
        self.counts = np.bincount(parent[bases], minlength=len(parent))
        self.children = bases[np.lexsort((-self.reach[bases], -self.counts[bases], parent[bases]))]
        self.first = np.cumsum(self.counts) - self.counts

    def frontier(self) -> Frontier:
        parts, width = len(self.factors), self.stocking.width
        best, place = self._subtrees(width * np.arange(parts), np.ones((*self.factors.shape, 1, 1)))
        part, units = np.nonzero(np.isfinite(best[..., 0].T))
        found = np.zeros((3, len(part), width))
        place(_Choices(np.arange(len(part)), part, 0 * part, units), found)
        stock, short, loss = found[0].astype(int).ravel(), found[1].ravel(), found[2].sum(1)
        return self.stocking.frontier(part, stock, short, loss, best[units, part, 0])

    def _subtrees(self, node: np.ndarray, owed: np.ndarray) -> tuple[np.ndarray, _Placer]:
        """The least loss of one subtree of each of some parts.

        ``owed`` is the law of the parent's backorders, at [part, factor, count, combination].
        """
        stocking, combinations = self.stocking, owed.shape[3]
        levels, pipeline, short, loss = self._by_level(node, owed)
        arrivals = np.maximum(levels.stock - stocking.sites.today[node, None], 0)
        penalty = self.penalty[node // stocking.width, None] * arrivals
        judged = np.add(
            loss.swapaxes(0, 1), np.where(levels.is_tried, penalty, np.inf).T[..., None], order="C"
        )

        def record(choices: _Choices, found: np.ndarray) -> None:
            point, part, combination, level = choices
            site, own = node[part] % stocking.width, (part, level, combination)
            found[:, point, site] = levels.stock[part, level], short[own], loss[own]

        if not self.counts[node].any():
            return judged, record
        excess = levels.backorders(pipeline @ owed)
        children = [self._child(node, excess, rank) for rank in range(self.counts[node].max())]
        sums = [children[0][0]]
        for best, _ in children[1:]:
            sums.append(_convolved(sums[-1], best))
        below = sums[-1].reshape(-1, len(node), len(judged), combinations)
        total = np.full((len(judged) + len(below) - 1, *judged.shape[1:]), np.inf)
        for level, own in enumerate(judged):
            window = total[level : level + len(below)]
            np.minimum(window, below[:, :, level] + own, out=window)

        def place_all(choices: _Choices, found: np.ndarray) -> None:
            point, part, combination, units = choices
            level = _best_split(judged, sums[-1], part, combination, units, combinations)
            record(_Choices(point, part, combination, level), found)
            combination, units = level * combinations + combination, units - level
            for before, (best, place) in zip(sums[-2::-1], children[:0:-1], strict=True):
                own = _best_split(best, before, part, combination, units, 0)
                place(_Choices(point, part, combination, own), found)
                units = units - own
            children[0][1](_Choices(point, part, combination, units), found)

        return total, place_all

    def _child(self, node: np.ndarray, excess: np.ndarray, rank: int) -> tuple[np.ndarray, _Placer]:
        """The subtrees of one child of each node. A child that is missing takes no units."""
        has = self.counts[node] > rank
        child = self.children[self.first[node[has]] + rank]
        if has.all():
            return self._subtrees(child, excess)
        best, place = self._subtrees(child, excess[has])
        padded = np.full((len(best), len(node), best.shape[2]), np.inf)
        padded[0], padded[:, has] = 0, best

        def place_some(choices: _Choices, found: np.ndarray) -> None:
            some = _Choices(*(values[has[choices.part]] for values in choices))
            place(some._replace(part=np.cumsum(has)[some.part] - 1), found)

        return padded, place_some

    def _by_level(
        self, node: np.ndarray, owed: np.ndarray
    ) -> tuple[site_laws.Levels, np.ndarray, np.ndarray, np.ndarray]:
        """Some sites' levels and pipelines; then backorders and loss at [part, level, …]."""
        stocking, reach = self.stocking, self.reach[node].max()
        nodes, sites = Nodes(*(values[node] for values in stocking.graph.nodes)), stocking.sites
        factors, weights = self.factors[nodes.family], self.weights[nodes.family]
        length = int(highest_count(np, reach, reach)) + 1
        pipeline = site_laws.pipelines(nodes, self.share[node], factors, owed.shape[2], length)
        by_count = site_laws.shortages(pipeline)
        worst = (weights[..., None] * (by_count @ owed[..., :1])[..., 0]).sum(1)
        if self.fill_rates:
            worst = site_laws.with_unfilled(worst, sites.units[node] > 0)
        limits = sites.least[node], sites.most[node], stocking.options["policy"]
        levels = site_laws.levels_for(nodes, worst, *limits)
        check_size(levels.stock.size * max(owed[0, ..., 0].size, owed.shape[3]))

        def mixed(by_count: np.ndarray, weights: np.ndarray) -> np.ndarray:
            by_level = (levels.of(by_count) * weights[..., None, None]).swapaxes(1, 2)
            flat = owed.reshape(len(node), -1, owed.shape[3])
            return by_level.reshape(*levels.stock.shape, -1) @ flat

        short, fill_rate = mixed(by_count, weights * nodes.size[:, None]), None
        if self.fill_rates:
            fill_rate = mixed(site_laws.chances_of_issue(pipeline), weights * factors)
            fill_rate = np.minimum(fill_rate, 1).reshape(len(node), -1)
        loss = stocking.loss(self.loss_of, node, short.reshape(len(node), -1), fill_rate)
        return levels, pipeline, short, loss.reshape(short.shape)


def _convolved(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The least sum for each total of units."""
    short, long = sorted((one, other), key=len)
    check_size(long.size * len(short) // 10)
    total, trial = (
        np.full((len(long) + len(short) - 1, *one.shape[1:]), np.inf),
        np.empty_like(long),
    )
    for units, values in enumerate(short):
        window = total[units : units + len(long)]
        np.minimum(window, np.add(long, values, out=trial), out=window)
    return total


def _best_split(
    own: np.ndarray,
    rest: np.ndarray,
    part: np.ndarray,
    combination: np.ndarray,
    units: np.ndarray,
    stride: int,
) -> np.ndarray:
    """How many of a point's units go to ``own``. Each adds ``stride`` to the rest's column."""
    options = np.arange(len(own))
    left = units[:, None] - options
    column = (part * rest.shape[2] + combination)[:, None] + stride * options
    values = rest.take(left * rest[0].size + column, mode="clip")
    values += own.reshape(len(own), -1).T[part * own.shape[2] + combination]
    values[(left < 0) | (left >= len(rest))] = np.inf
    return values.argmin(1)
