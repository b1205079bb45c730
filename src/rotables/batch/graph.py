"""Stock points that wait for one another, as flat arrays. A *family* is those that are linked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Links(NamedTuple):
    """Each is a route by which a node's demands wait for a supplier. They are in order of node."""

    node: np.ndarray
    supplier: np.ndarray
    chance: np.ndarray
    """That a demand on the node takes this route."""
    delay: np.ndarray
    """After the wait."""
    share: np.ndarray
    """Of the supplier's demands."""
    is_repair: np.ndarray

    def of(self, chosen: np.ndarray) -> "Links":
        """Some of them."""
        return Links(*(values[chosen] for values in self))

    @staticmethod
    def joined(pieces: Sequence["Links"]) -> "Links":
        """End to end, with no number changed."""
        return Links(*map(np.concatenate, zip(*pieces, strict=True)))


class Nodes(NamedTuple):
    """Rates and means count requisitions."""

    family: np.ndarray
    part: np.ndarray
    user_rate: np.ndarray
    user_size: np.ndarray
    rate: np.ndarray
    """Of its users, and of all that is routed to it."""
    size: np.ndarray
    """The mean units in one of those."""
    local_mean: np.ndarray
    """Of its pipeline, if it never waited for a supplier."""
    stock: np.ndarray
    lot: np.ndarray
    rate_cv: np.ndarray
    chances: np.ndarray
    """At [node, route] for the two routes without a supplier: plain repair, and scrap."""
    times: np.ndarray

    def of(self, chosen: np.ndarray) -> "Nodes":
        """Some of them."""
        return Nodes(*(values[chosen] for values in self))

    @staticmethod
    def joined(pieces: Sequence["Nodes"]) -> "Nodes":
        """End to end, with no number changed."""
        return Nodes(*map(np.concatenate, zip(*pieces, strict=True)))


class Spokes(NamedTuple):
    """At [diamond, spoke]. The hub and a spoke see their shared supplier at two times."""

    both: np.ndarray
    """The mean of that supplier's units that are out at both times."""
    alone: np.ndarray
    """Of those out at the first alone, which is also that of those out at the second alone."""
    between: np.ndarray
    """Of those that come and go in between."""
    shared_stock: np.ndarray
    early: np.ndarray
    """The share of its demands that come from the customer who sees it first."""
    late: np.ndarray
    is_early: np.ndarray
    """1 if that customer is the spoke."""
    stock: np.ndarray
    share: np.ndarray
    """Of the spoke's demands, those that come from the node that waits."""

    def of(self, chosen: np.ndarray | int) -> "Spokes":
        """Some of them."""
        return Spokes(*(values[chosen] for values in self))


class Diamonds(NamedTuple):
    """Nodes that stand for the joint wait for a hub and some spokes, which share suppliers.

    Such a node's links are to the rest of the hub's pipeline, then to that of each spoke, and then
    to the hub and the spokes themselves.
    """

    node: np.ndarray
    members: np.ndarray
    """The hub and the spokes, at [diamond, member]."""
    reach: np.ndarray
    """The longest of their pipelines and the customer's, as in ``Graph.reach``."""
    hub_stock: np.ndarray
    hub_share: np.ndarray
    spokes: Spokes

    def of(self, chosen: np.ndarray | int) -> "Diamonds":
        """Some of them."""
        return Diamonds(
            self.node[chosen],
            self.members[chosen],
            self.reach[chosen],
            self.hub_stock[chosen],
            self.hub_share[chosen],
            self.spokes.of(chosen),
        )


class Measures(NamedTuple):
    """Of each node, for all its demands."""

    backorders: np.ndarray
    fill_rate: np.ndarray
    on_hand: np.ndarray
    in_stock_probability: np.ndarray
    no_backorder_probability: np.ndarray
    mean: np.ndarray
    """Of its pipeline. This and the variance count requisitions, and the others units."""
    variance: np.ndarray

    @classmethod
    def zeros(cls, count: int) -> "Measures":
        """For so many nodes, to be filled in."""
        return cls(*np.zeros((len(cls._fields), count)))


class Graph(NamedTuple):
    """Any number of families."""

    nodes: Nodes
    links: Links

    @property
    def starts(self) -> np.ndarray:
        """Each node's first link, and then their number."""
        return np.searchsorted(self.links.node, np.arange(len(self.nodes.rate) + 1))

    def depths(self) -> np.ndarray:
        """The longest chain of suppliers above each node."""
        return depths(len(self.nodes.rate), self.links.node, self.links.supplier)

    def links_by_depth(self) -> list[np.ndarray]:
        """The links in levels, such that a supplier's own are in a level before those to it."""
        depth = self.depths()[self.links.node]
        return [np.flatnonzero(depth == level) for level in range(1, depth.max(initial=0) + 1)]

    def copies(self, families: np.ndarray) -> "Copies":
        """These families, as often as they are listed."""
        sizes = np.bincount(self.nodes.family)
        by_family = np.argsort(self.nodes.family, kind="stable")
        copy, entry = chosen_runs(sizes, families)
        original = by_family[entry]
        nodes, links = self._copied(original)
        # A copy lays its nodes out as its family does, so suppliers keep their distances.
        place = places_in_groups(self.nodes.family)
        supplier = links.node - place[original[links.node]] + place[links.supplier]
        graph = Graph(nodes._replace(family=copy), links._replace(supplier=supplier))
        return Copies(graph, original)

    def with_variants(self, changed: np.ndarray) -> "Variants":
        """Append, for each of these nodes, a *variant*: a copy of it and of all that wait for it.

        A variant shares its other suppliers with the original, so it is cheap to evaluate with
        another stock.
        """
        count = len(self.nodes.rate)
        keys = self._waiting_for(changed)
        variant, original = np.divmod(keys, count)
        nodes, links = self._copied(original)
        wanted = variant[links.node] * count + links.supplier
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        supplier = np.where(keys[place] == wanted, count + place, links.supplier)
        links = links._replace(node=count + links.node, supplier=supplier)
        whole = Graph(Nodes.joined([self.nodes, nodes]), Links.joined([self.links, links]))
        return Variants(whole, variant, original)

    def _waiting_for(self, chosen: np.ndarray) -> np.ndarray:
        """Each of these and all that wait for it, as sorted keys: its place × all nodes + node."""
        count = len(self.nodes.rate)
        customers = self.links.node[np.argsort(self.links.supplier, kind="stable")]
        served = np.bincount(self.links.supplier, minlength=count)
        reached = [np.arange(len(chosen)) * count + chosen]
        while len(reached[-1]):
            place, node = np.divmod(reached[-1], count)
            run, link = chosen_runs(served, node)
            reached.append(_distinct(place[run] * count + customers[link]))
        return _distinct(np.concatenate(reached))

    def _copied(self, original: np.ndarray) -> "Graph":
        """These nodes, with links that still lead to the original suppliers."""
        node, link = chosen_runs(np.diff(self.starts), original)
        return Graph(self.nodes.of(original), self.links.of(link)._replace(node=node))

    def scaled(self, factor: np.ndarray) -> "Graph":
        """With each node's rates times a factor, which is the same throughout a family."""
        nodes = self.nodes._replace(
            user_rate=self.nodes.user_rate * factor,
            rate=self.nodes.rate * factor,
            local_mean=self.nodes.local_mean * factor,
        )
        return Graph(nodes, self.links)

    def reach(self) -> np.ndarray:
        """Each node's mean pipeline if no supplier held any stock, with their lots at the worst."""
        links = self.links
        means = self.nodes.local_mean + self.nodes.lot - 1
        for level in self.links_by_depth():
            np.add.at(means, links.node[level], links.share[level] * means[links.supplier[level]])
        return means


class Copies(NamedTuple):
    """Of some families, which are numbered anew."""

    graph: Graph
    original: np.ndarray
    """Of each node."""


class Variants(NamedTuple):
    """A graph with variants. The arrays are for the nodes that those add."""

    graph: Graph
    variant: np.ndarray
    original: np.ndarray


def runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end, each entry's run and its place in it."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def chosen_runs(lengths: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries of some such runs: each one's place in ``chosen``, and among all entries."""
    run, within = runs(lengths[chosen])
    return run, (np.cumsum(lengths) - lengths)[chosen][run] + within


def places_in_groups(group: np.ndarray) -> np.ndarray:
    """How many entries of its own group come before each."""
    place = np.empty(len(group), int)
    place[np.argsort(group, kind="stable")] = runs(np.bincount(group))[1]
    return place


def _distinct(keys: np.ndarray) -> np.ndarray:
    """As ``numpy.unique``, and far faster for keys that are nearly in order."""
    keys = np.sort(keys, kind="stable")
    return keys[np.diff(keys, prepend=-1) > 0]


def depths(count: int, node: np.ndarray, supplier: np.ndarray, most: int = 200) -> np.ndarray:
    """The longest chain of suppliers above each node. In or below a cycle, ``most`` or more."""
    depth = np.zeros(count, int)
    for _ in range(most):
        before = depth.copy()
        np.maximum.at(depth, node, before[supplier] + 1)
        if (before == depth).all():
            break
    return depth
