"""Which nodes of a network have exact results.

A node's law is exact if its own pipeline is built rightly, and so are those of all that it waits
for. Three things can spoil a pipeline, whatever the stocks:

1. The method only approximates the node's waits.
2. Requisitions of different mean sizes meet there, and are given one size.
3. It gets a part of a supplier's lumps, and that supplier's replenishments overtake one another.
"""

import numpy as np

from rotables.batch.graph import Graph

_ROUNDING = 1e-12
"""Sizes, shares and chances come from sums and quotients, so equal ones may differ by this."""


def exact_nodes(graph: Graph, is_approximated: np.ndarray) -> np.ndarray:
    """Whether each node is exact, given those whose waits the method approximates."""
    is_spoilt = is_approximated | _has_mixed_sizes(graph) | _splits_overtaking_lumps(graph)
    return ~_with_all_that_wait(graph, is_spoilt)


def has_several_factors(graph: Graph) -> np.ndarray:
    """Whether several parts of a node's family have users, so that one factor stands for many."""
    nodes = graph.nodes
    used = np.flatnonzero(nodes.user_rate)
    first_of_part = used[np.diff(nodes.part[used], prepend=-1) != 0]
    parts = np.bincount(nodes.family[first_of_part], minlength=nodes.family.max(initial=0) + 1)
    return parts[nodes.family] > 1


def _has_mixed_sizes(graph: Graph) -> np.ndarray:
    """Whether the users whose demands reach a node differ in the mean size of a requisition."""
    nodes, links = graph
    smallest = np.where(nodes.user_rate > 0, nodes.user_size, np.inf)
    largest = np.where(nodes.user_rate > 0, nodes.user_size, 0)
    for level in reversed(graph.links_by_depth()):
        np.minimum.at(smallest, links.supplier[level], smallest[links.node[level]])
        np.maximum.at(largest, links.supplier[level], largest[links.node[level]])
    return largest > smallest * (1 + _ROUNDING)


def _splits_overtaking_lumps(graph: Graph) -> np.ndarray:
    """Whether a node shares a supplier whose backorders are not whole, recent requisitions.

    Once replenishments overtake one another, a late lump's units fill an earlier one. The number
    of units owed keeps its law, so a sole customer is still exact. Their division does not, at that
    supplier or at any that waits for it.
    """
    nodes, links = graph
    waits = np.diff(graph.starts)
    routes = waits + (nodes.chances > _ROUNDING).sum(1)
    has_one_time = (waits == 0) & (np.ptp(nodes.times, axis=1) == 0)
    overtakes = _with_all_that_wait(graph, (nodes.size > 1) & (routes > 1) & ~has_one_time)
    splits = overtakes[links.supplier] & (links.share < 1 - _ROUNDING)
    return np.bincount(links.node[splits], minlength=len(waits)) > 0


def _with_all_that_wait(graph: Graph, is_marked: np.ndarray) -> np.ndarray:
    """The marked nodes, and those that wait for one by any path."""
    links = graph.links
    is_marked = is_marked.copy()
    for level in graph.links_by_depth():
        is_marked[links.node[level][is_marked[links.supplier[level]]]] = True
    return is_marked
