r"""Find where a node waits for one supplier by two paths, which is a *diamond*.

The recursion adds a node's waits as if they were independent, and that is exact unless there is a
diamond. The exact form solves those of one shape:

             shared supplier          a component at the depot
             /             \
          hub               spoke     the assembly at the depot; the component at the base
             \             /
                 customer             the assembly at the base

There is one hub, and any number of spokes, each with a shared supplier of its own. The two paths
see that supplier at two times, a *gap* apart. The longer path's node is its *early* customer.
"""

import collections
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph, Links

LARGEST_DIAMOND = 250
"""In requisitions, at zero stock. The work grows with its cube."""
_ROUNDING = 1e-12
"""Sums of times that are meant to be equal may differ by this share."""


class Paths(NamedTuple):
    """The four links of a diamond, for one spoke."""

    to_hub: int
    to_spoke: int
    from_hub: int
    """To the shared supplier, as is the next."""
    from_spoke: int


Shapes = Mapping[int, list[Paths]]
"""The diamonds that the exact form solves, by their customer."""


class FoundDiamonds(NamedTuple):
    """Those of a graph."""

    is_at: np.ndarray
    """Whether each node has one."""
    shapes: Shapes

    @property
    def is_unsolved(self) -> np.ndarray:
        """Whether each node has one that is left to the recursion."""
        is_unsolved = self.is_at.copy()
        is_unsolved[list(self.shapes)] = False
        return is_unsolved


class Overlaps(NamedTuple):
    """By customer, the routes of shared suppliers on which a unit can be out at both times."""

    longer: np.ndarray
    """How many outlast the gap."""
    as_long: np.ndarray
    """How many last at least as long."""


def find_diamonds(graph: Graph, solve: bool) -> FoundDiamonds:
    """All of them and, to ``solve`` them, the shapes of those that the exact form takes."""
    search = _Search(graph)
    is_at = np.zeros(len(graph.nodes.rate), bool)
    shapes = {}
    for node in _suppliers_first(graph):
        if search.visit(node):
            is_at[node] = True
            shape = search.shape_at(node) if solve else None
            if shape:
                shapes[node] = shape
    return FoundDiamonds(is_at, shapes)


def gaps(links: Links, paths: np.ndarray) -> np.ndarray:
    """How much longer the spoke's path is than the hub's, for ``Paths`` on the last axis."""
    to_hub, to_spoke, from_hub, from_spoke = np.moveaxis(links.delay[paths], -1, 0)
    return to_spoke + from_spoke - to_hub - from_hub


def overlaps(graph: Graph, shapes: Shapes) -> Overlaps:
    """Where these counts change, the joint wait has a corner: its slope by a time jumps."""
    nodes, links = graph
    customer = np.array([node for node, shape in shapes.items() for _ in shape], int)
    paths = np.array([one for shape in shapes.values() for one in shape], int).reshape(-1, 4)
    shared = links.supplier[paths[:, -1]]
    margin = nodes.times[shared] - np.abs(gaps(links, paths))[:, None]
    rounding = _ROUNDING * links.delay[paths].sum(1, keepdims=True)

    def count(is_counted: np.ndarray) -> np.ndarray:
        routes = (is_counted & (nodes.chances[shared] > 0)).sum(1)
        return np.bincount(customer, routes, len(nodes.rate)).astype(int)

    return Overlaps(longer=count(margin > rounding), as_long=count(margin >= -rounding))


def _suppliers_first(graph: Graph) -> list[int]:
    """The nodes of the families that can have a diamond, as some node has several suppliers."""
    family = graph.nodes.family
    candidates = np.flatnonzero(np.isin(family, family[np.diff(graph.starts) > 1]))
    return candidates[np.argsort(graph.depths()[candidates], kind="stable")].tolist()


class _Search:
    """Visits one node at a time, so it keeps the graph in lists, which are quicker to index."""

    def __init__(self, graph: Graph) -> None:
        self.starts: list[int] = graph.starts.tolist()
        self.supplier: list[int] = graph.links.supplier.tolist()
        self.delay: list[float] = graph.links.delay.tolist()
        self.has_lots: list[bool] = (graph.nodes.lot > 1).tolist()
        is_small = graph.reach() <= LARGEST_DIAMOND
        self.fits: list[bool] = (is_small & (graph.nodes.size == 1)).tolist()
        """Whether a node's pipeline is short enough for the exact form, and of single units."""
        self.above = dict[int, frozenset[int]]()
        """Each visited node, with all that it can wait for."""
        self.has_diamond = set[int]()

    def visit(self, node: int) -> bool:
        """Whether two of a node's links lead to one supplier. Its suppliers must be visited."""
        reached = [self.above[self.supplier[link]] for link in self._links_of(node)]
        self.above[node] = frozenset([node]).union(*reached)
        reached_in_all = len(self.above[node]) - 1
        if sum(map(len, reached)) > reached_in_all:  # Then some node was reached twice.
            self.has_diamond.add(node)
        return node in self.has_diamond

    def shape_at(self, customer: int) -> list[Paths] | None:
        """The paths through each spoke, if the exact form solves this node's diamond."""
        reached = {link: self.above[self.supplier[link]] for link in self._links_of(customer)}
        ways = collections.Counter(node for nodes in reached.values() for node in nodes)
        shared = {node for node, count in ways.items() if count > 1}
        to_hub = max(reached, key=lambda link: len(reached[link] & shared))
        hub_reaches_all = shared <= reached[to_hub]
        has_a_third_path = max(ways.values()) > 2
        if not self.fits[customer] or not hub_reaches_all or has_a_third_path:
            return None
        shape = []
        for to_spoke, nodes in reached.items():
            if to_spoke != to_hub and nodes & shared:
                paths = self._paths(to_hub, to_spoke, nodes & shared)
                if paths is None or not self._is_solvable(paths):
                    return None
                shape.append(paths)
        return shape

    def _paths(self, to_hub: int, to_spoke: int, shared: frozenset[int]) -> Paths | None:
        """If just one node is shared, and it serves both directly.

        That node has no supplier of its own, which would be shared too.
        """
        if len(shared) > 1:
            return None
        (supplier,) = shared
        from_hub = self._only_link(self.supplier[to_hub], supplier)
        from_spoke = self._only_link(self.supplier[to_spoke], supplier)
        if from_hub is None or from_spoke is None:
            return None
        return Paths(to_hub, to_spoke, from_hub, from_spoke)

    def _is_solvable(self, paths: Paths) -> bool:
        """All must fit, and the early customer's orders during the gap must still be on the way."""
        to_hub, to_spoke, from_hub, from_spoke = (self.delay[link] for link in paths)
        gap = to_spoke + from_spoke - to_hub - from_hub
        early_delay = from_spoke if gap > 0 else from_hub
        return (
            abs(gap) <= early_delay * (1 + _ROUNDING)
            and not self.has_lots[self.supplier[paths.from_hub]]
            and all(self.fits[self.supplier[link]] for link in paths)
        )

    def _only_link(self, node: int, supplier: int) -> int | None:
        """The link between them, if the node has one, and no diamond of its own."""
        if node in self.has_diamond:
            return None
        links = (link for link in self._links_of(node) if self.supplier[link] == supplier)
        return next(links, None)

    def _links_of(self, node: int) -> range:
        return range(self.starts[node], self.starts[node + 1])
