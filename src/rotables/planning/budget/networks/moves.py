"""What one more or one less step of stock does, at every site of many points at once."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.networks.tried import Tried

LossAt = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The loss at some nodes, from the search's measures there."""
_ENTRIES_AT_ONCE = 50_000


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

    def together(self, merit: np.ndarray, nearly: float = 1) -> np.ndarray:
        """The moves with some merit that are the best at all that they reach, so that they add up.

        With ``nearly`` below 1, that share of the best will do, unless one waits for the other.
        """
        rank = np.empty(len(merit))
        rank[np.argsort(merit, kind="stable")] = 1 + np.arange(len(merit))
        rank *= merit > 0
        merit, move = rank if nearly == 1 else merit, self.move
        best, own, pooled, above = np.zeros((4, self.reached.max(initial=0) + 1))
        np.maximum.at(best, self.reached, merit[move])
        np.maximum.at(own, self.entry, rank)
        np.maximum.at(pooled, self.pool, rank)
        np.maximum.at(above, self.reached, rank[move])
        beaten = (merit[move] < nearly * best[self.reached]) | (rank[move] < own[self.reached])
        is_best = (rank > 0) & (rank == above[self.entry]) & (rank == pooled[self.pool])
        return is_best & ~np.bincount(move, beaten, len(rank)).astype(bool)


def try_moves(
    tried: Tried,
    loss_at: LossAt,
    family: np.ndarray,
    stock: np.ndarray,
    entry: np.ndarray,
    change: np.ndarray,
) -> Moves:
    """Keep these points, and value those of these moves that the limits allow."""
    stocking, sites = tried.stocking, tried.stocking.sites
    point, node = stocking.entries(family)
    after, own = stock[entry] + change, node[entry]
    allowed = np.flatnonzero(
        (change != 0) & (after >= sites.least[own]) & (after <= sites.most[own])
    )
    allowed = allowed[np.argsort(entry[allowed], kind="stable")]
    entry, change, own = entry[allowed], change[allowed], own[allowed]

    starts = np.searchsorted(point, np.arange(len(family) + 1))
    cuts = np.flatnonzero(np.diff(starts[:-1] // _ENTRIES_AT_ONCE, prepend=-1, append=-1))
    pairs, savings = [], []
    for first, last in itertools.pairwise(cuts):
        low, high = starts[first], starts[last]
        some = slice(*np.searchsorted(entry, [low, high]))
        plain = tried.graph(family[first:last], stock[low:high])
        graph, move, reached = plain.with_variants(entry[some] - low)
        move, reached = move + some.start, reached + low
        graph.nodes.stock[high - low :] += change[move] * (reached == entry[move])
        here, there = np.split(tried.measures(graph, plain), [high - low], 1)
        tried.add(family[first:last], stock[low:high], here)
        before = loss_at(node[low:high], here)[reached - low]
        savings.append(before - loss_at(node[reached], there))
        pairs.append((move, reached))
    move, reached = np.hstack(pairs)

    unowned = stocking.unowned(node, stock)[entry // stocking.width]
    cost = sites.price[own] * (np.maximum(unowned + change, 0) - np.maximum(unowned, 0))
    pool = entry - (sites.spare[own] > 0) * (entry % stocking.width)
    saving = np.bincount(move, np.concatenate(savings), len(entry))
    return Moves(entry, change, saving, cost, pool, move, reached)
