"""Enumerate parts that have no structure, in batches of like size. ``subtrees`` has the method."""

from typing import NamedTuple

import numpy as np

from rotables.batch.progress import advance
from rotables.batch.threads import core_count, in_threads
from rotables.kernels.laws.size_bounds import highest_count
from rotables.models.multi_echelon.uncertain_rates import quadrature_of
from rotables.planning.budget.frontier import LEAST_GAIN, Frontier, Loss
from rotables.planning.budget.networks.site_laws import TooLargeError
from rotables.planning.budget.networks.stocking import Stocking
from rotables.planning.budget.networks.subtrees import Trees

_ENTRIES_IN_A_BATCH = 1_000_000
"""In its largest array: enough that NumPy's calls cost little, and only megabytes."""
_MOST_THREADS = 4
"""A batch can need much memory."""


class Enumerated(NamedTuple):
    """The outcome for some parts."""

    frontiers: list[Frontier]
    too_large: np.ndarray
    """The parts that have too many combinations, and so no points."""


def enumerated(
    stocking: Stocking, loss_of: Loss, fill_rates: bool, bounding: bool = False
) -> Enumerated:
    """The points of some lone parts.

    Unless ``bounding``, a unit is moved only for more than a negligible gain.
    """
    least_gain = 0 if bounding else LEAST_GAIN

    def solve(parts: np.ndarray) -> Enumerated:
        """A batch that is too large is halved."""
        try:
            frontier = Trees(stocking.of(parts), loss_of, fill_rates, least_gain).frontier()
            return Enumerated([frontier], np.zeros(0, int))
        except TooLargeError:
            if len(parts) == 1:
                return Enumerated([], parts)
        return _joined([solve(half) for half in np.array_split(parts, 2)])

    batches = _batches(stocking)
    solved = in_threads(solve, batches, min(core_count(), _MOST_THREADS))
    outcomes = []
    for parts, outcome in zip(batches, solved, strict=True):
        advance(len(parts) - len(outcome.too_large))
        outcomes.append(outcome)
    return _joined(outcomes)


def _joined(outcomes: list[Enumerated]) -> Enumerated:
    return Enumerated(
        [frontier for outcome in outcomes for frontier in outcome.frontiers],
        np.concatenate([outcome.too_large for outcome in outcomes]),
    )


def _batches(stocking: Stocking) -> list[np.ndarray]:
    """A batch pads its parts to the largest, so they are of one kind, and of like size."""
    graph = stocking.graph

    def largest(by_node: np.ndarray) -> np.ndarray:
        return by_node.reshape(-1, stocking.width).max(1)

    factors = np.bincount(quadrature_of(graph, "jax").family)
    entries = np.minimum(largest(_entries(stocking)) * factors, _ENTRIES_IN_A_BATCH)
    is_lumpy = largest(graph.nodes.size) > 1
    size_class = np.log2(entries) // 2  # Within a factor of 4.
    has_an_uncertain_rate = factors > 1
    kinds = np.stack([size_class, largest(graph.depths()), is_lumpy, has_an_uncertain_rate])
    order = np.lexsort((-entries, *kinds))
    # A batch ends where the kind changes, or where it is full.
    full_batches = np.cumsum(entries[order]) // _ENTRIES_IN_A_BATCH
    keys = np.vstack([kinds[:, order], full_batches])
    return np.split(order, np.flatnonzero(np.diff(keys).any(0)) + 1)


def _entries(stocking: Stocking) -> np.ndarray:
    """About those of each node's largest array: its combinations of levels, or a matrix of laws."""
    nodes, links = stocking.graph
    reach = stocking.graph.reach()
    length = highest_count(np, reach, reach)
    combinations = np.minimum(nodes.size * length, stocking.sites.most - stocking.sites.least + 1)
    for level in stocking.graph.links_by_depth():
        combinations[links.node[level]] *= combinations[links.supplier[level]]
    return np.maximum(combinations, length**2)
