"""Stock points that wait for one another, as flat arrays. A *family* is those that are linked."""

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


class Diamonds(NamedTuple):
    """Nodes that stand for the joint wait for a hub and some spokes, which share suppliers.

    Such a node's links are to the rest of the hub's pipeline, then to that of each spoke, and then
    to the hub and the spokes themselves.
    """

    node: np.ndarray
    values: dict[str, np.ndarray]
    """At [diamond], or at [diamond, spoke]."""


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

    def links_by_depth(self) -> list[np.ndarray]:
        """The links in levels, such that a supplier's own are in a level before those to it."""
        depth = depths(len(self.nodes.rate), self.links.node, self.links.supplier)[self.links.node]
        return [np.flatnonzero(depth == level) for level in range(1, depth.max(initial=0) + 1)]

    def copies(self, families: np.ndarray) -> tuple["Graph", np.ndarray]:
        """These families, as often as they are listed, and each new node's original."""
        order, counts = np.argsort(self.nodes.family, kind="stable"), np.bincount(self.nodes.family)
        first, place = np.cumsum(counts) - counts, np.empty(len(order), int)
        place[order] = np.arange(len(order)) - np.repeat(first, counts)
        copy, within = runs(counts[families])
        original = order[first[families][copy] + within]
        nodes, links = self._copied(original)
        supplier = links.node - within[links.node] + place[links.supplier]
        return Graph(nodes._replace(family=copy), links._replace(supplier=supplier)), original

    def with_variants(self, changed: np.ndarray) -> tuple["Graph", np.ndarray, np.ndarray]:
        """Append, for each of these nodes, a *variant*: a copy of it and of all that wait for it.

        A variant shares its other suppliers with the original, so it is cheap to evaluate with
        another stock. Also returns each new node's variant, and its original.
        """
        count, by_supplier = len(self.nodes.rate), np.argsort(self.links.supplier, kind="stable")
        customers = self.links.node[by_supplier]
        served = np.bincount(self.links.supplier, minlength=count)
        reached = [np.arange(len(changed)) * count + changed]
        while len(reached[-1]):
            variant, node = np.divmod(reached[-1], count)
            run, link = chosen_runs(served, node)
            reached.append(_distinct(variant[run] * count + customers[link]))
        variant, original = np.divmod(keys := _distinct(np.concatenate(reached)), count)
        nodes, links = self._copied(original)
        wanted = variant[links.node] * count + links.supplier
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        supplier = np.where(keys[place] == wanted, count + place, links.supplier)
        links = links._replace(node=count + links.node, supplier=supplier)
        whole = Graph(
            Nodes(*map(np.concatenate, zip(self.nodes, nodes, strict=True))),
            Links(*map(np.concatenate, zip(self.links, links, strict=True))),
        )
        return whole, variant, original

    def _copied(self, original: np.ndarray) -> tuple[Nodes, Links]:
        """These nodes, with links that still lead to the original suppliers."""
        node, own = chosen_runs(np.diff(self.starts), original)
        links = Links(node, *(values[own] for values in self.links[1:]))
        return Nodes(*(values[original] for values in self.nodes)), links

    def scaled(self, factor: np.ndarray) -> "Graph":
        """With each node's rates times a factor, which is the same throughout a family."""
        names = ("user_rate", "rate", "local_mean")
        return self._replace(
            nodes=self.nodes._replace(**{n: getattr(self.nodes, n) * factor for n in names})
        )

    def reach(self) -> np.ndarray:
        """Each node's mean pipeline if no supplier held any stock, with their lots at the worst."""
        links, means = self.links, self.nodes.local_mean + self.nodes.lot - 1
        depth = depths(len(means), links.node, links.supplier)[links.node]
        for level in range(1, depth.max(initial=0) + 1):
            own = depth == level
            np.add.at(means, links.node[own], links.share[own] * means[links.supplier[own]])
        return means


def runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end, each entry's run and its place in it."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def chosen_runs(lengths: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries of some such runs: each one's place in ``chosen``, and among all entries."""
    run, within = runs(lengths[chosen])
    return run, (np.cumsum(lengths) - lengths)[chosen][run] + within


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
