"""What one more or one less step of stock does, at every site of many points at once."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.networks.site_laws import NO_SAVING
from rotables.planning.budget.networks.stocking import Stocking
from rotables.planning.budget.networks.tried import Points, Tried

LossAt = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The loss at some nodes, from the search's measures there."""
_ENTRIES_AT_ONCE = 50_000
"""Their variants are several times as many nodes, which all are in memory together."""
_FREE = 1e-30
"""Stands for a cost of nothing, so that free steps come first, and in order of their saving."""


class Moves(NamedTuple):
    """Changes of one entry each."""

    entry: np.ndarray
    change: np.ndarray
    saving: np.ndarray
    """In loss."""
    cost: np.ndarray
    pool: np.ndarray
    """The part whose owned units the move draws on or, if it has none, the entry."""
    move: np.ndarray
    reached: np.ndarray
    """With ``move``, every pair of a move and an entry whose backorders it changes."""

    def worth(self) -> np.ndarray:
        """What steps up save for a unit of money."""
        return np.where(self.saving > NO_SAVING, self.saving, 0) / np.maximum(self.cost, _FREE)

    def merit(self, price: float) -> np.ndarray:
        """What a move brings over what it gives up, so that one above 1 pays."""
        price = max(price, _FREE)
        down = price * -self.cost / np.maximum(-self.saving, NO_SAVING)
        return np.where(self.change > 0, self.worth() / price, down)

    def that_pay(self, price: float) -> np.ndarray:
        """Whether each pays, and can be made together with the others that are chosen."""
        merit = self.merit(price)
        return self.together(np.where(merit > 1, merit, 0))

    def together(self, merit: np.ndarray, nearly: float = 1) -> np.ndarray:
        """The moves with some merit that are the best at all that they reach, so that they add up.

        With ``nearly`` below 1, that share of the best will do, unless one waits for the other.
        """
        rank = np.empty(len(merit))  # It breaks ties, and is 0 without merit.
        rank[np.argsort(merit, kind="stable")] = 1 + np.arange(len(merit))
        rank[merit <= 0] = 0
        score = (rank if nearly == 1 else merit)[self.move]

        def highest(entry: np.ndarray, values: np.ndarray) -> np.ndarray:
            by_entry = np.zeros(self.reached.max(initial=0) + 1)
            np.maximum.at(by_entry, entry, values)
            return by_entry

        is_outdone = score < nearly * highest(self.reached, score)[self.reached]
        meets_better = rank[self.move] < highest(self.entry, rank)[self.reached]
        is_beaten = np.bincount(self.move, is_outdone | meets_better, len(rank)) > 0
        is_best_at_entry = rank == highest(self.reached, rank[self.move])[self.entry]
        is_best_in_pool = rank == highest(self.pool, rank)[self.pool]
        return (rank > 0) & is_best_at_entry & is_best_in_pool & ~is_beaten

    def made(self, stock: np.ndarray, is_taken: np.ndarray) -> np.ndarray:
        """The stock after some of them, which are at different entries."""
        after = stock.copy()
        after[self.entry[is_taken]] += self.change[is_taken]
        return after


class _Effects(NamedTuple):
    """For each pair of a move and an entry that it reaches, the loss saved there."""

    move: np.ndarray
    reached: np.ndarray
    saving: np.ndarray


def try_moves(
    tried: Tried, loss_at: LossAt, points: Points, entry: np.ndarray, change: np.ndarray
) -> Moves:
    """Keep these points, and value those of these moves that the limits allow."""
    stocking = tried.stocking
    sites = stocking.sites
    _, node = stocking.entries(points.family)
    after = points.stock[entry] + change
    is_within = (after >= sites.least[node[entry]]) & (after <= sites.most[node[entry]])
    allowed = np.flatnonzero((change != 0) & is_within)
    allowed = allowed[np.argsort(entry[allowed], kind="stable")]
    entry = entry[allowed]
    change = change[allowed]

    effects = _effects_in_pieces(tried, loss_at, points, entry, change)
    depot = entry - entry % stocking.width
    return Moves(
        entry,
        change,
        saving=np.bincount(effects.move, effects.saving, len(entry)),
        cost=_costs(stocking, node, points.stock, entry, change),
        pool=np.where(sites.spare[node[entry]] > 0, depot, entry),
        move=effects.move,
        reached=effects.reached,
    )


def _effects_in_pieces(
    tried: Tried, loss_at: LossAt, points: Points, entry: np.ndarray, change: np.ndarray
) -> _Effects:
    """Some whole points at a time. The moves are in order of entry."""
    starts = np.append(0, np.cumsum(tried.stocking.sizes[points.family]))
    cuts = np.flatnonzero(np.diff(starts[:-1] // _ENTRIES_AT_ONCE, prepend=-1, append=-1))
    pieces = []
    for first, last in itertools.pairwise(cuts):
        low, high = starts[[first, last]]
        some = Points(points.family[first:last], points.stock[low:high])
        moves = slice(*np.searchsorted(entry, [low, high]))
        move, reached, saving = _effects(tried, loss_at, some, entry[moves] - low, change[moves])
        pieces.append(_Effects(move + moves.start, reached + low, saving))
    return _Effects(*map(np.concatenate, zip(*pieces, strict=True)))


def _effects(
    tried: Tried, loss_at: LossAt, points: Points, entry: np.ndarray, change: np.ndarray
) -> _Effects:
    """Each move is a variant of the points' graph, so only what waits for it is evaluated again."""
    _, node = tried.stocking.entries(points.family)
    plain = tried.graph(points)
    graph, move, reached = plain.with_variants(entry)
    graph.nodes.stock[len(node) :] += np.where(reached == entry[move], change[move], 0)
    before, after = np.split(tried.estimated(graph, plain), [len(node)], 1)
    tried.add(points, before)
    return _Effects(move, reached, loss_at(node, before)[reached] - loss_at(node[reached], after))


def _costs(
    stocking: Stocking, node: np.ndarray, stock: np.ndarray, entry: np.ndarray, change: np.ndarray
) -> np.ndarray:
    """Only the units beyond those that are owned cost anything."""
    unowned = stocking.unowned(node, stock)[entry // stocking.width]
    bought = np.maximum(unowned + change, 0) - np.maximum(unowned, 0)
    return stocking.sites.price[node[entry]] * bought
