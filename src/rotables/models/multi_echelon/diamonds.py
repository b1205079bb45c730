"""Find where a node waits for one supplier by two paths.

Adding a node's waits as if they were independent is exact unless there is such a *diamond*. Where a
diamond has the shape that the exact form needs, the graph is rewritten: the hub and the spokes are
copied without their shared suppliers, and one new node stands for the joint wait.
"""

import collections
from typing import Any, NamedTuple

import numpy as np

from rotables.batch.graph import Diamonds, Graph, Links, Nodes, depths, runs

LARGEST_DIAMOND = 250
"""In requisitions, at zero stock. The work grows with its cube."""


class _Shape(NamedTuple):
    """As numbers of links."""

    hub: int
    spokes: list[tuple[int, int, int]]
    """To each spoke, from the hub to their shared supplier, and from the spoke to it."""


class FoundDiamonds(NamedTuple):
    """Those of a graph."""

    is_at: np.ndarray
    """Whether each node has one."""
    shapes: dict[int, _Shape]
    """By node, those that the exact form solves."""

    @property
    def is_unsolved(self) -> np.ndarray:
        """Whether each node has one that is left to the recursion."""
        is_unsolved = self.is_at.copy()
        is_unsolved[list(self.shapes)] = False
        return is_unsolved


def find_diamonds(graph: Graph, solve: bool) -> FoundDiamonds:
    """All of them and, to ``solve`` them, the shapes of those that the exact form takes."""
    nodes, links = graph
    is_at = np.zeros(len(nodes.rate), bool)
    depth = depths(len(nodes.rate), links.node, links.supplier)
    starts, supplier, reach = graph.starts, links.supplier.tolist(), graph.reach()
    branching = np.isin(nodes.family, nodes.family[np.diff(starts) > 1])
    above: dict[int, frozenset[int]] = {}
    simple, shapes, first = set(), {}, starts.tolist()
    for node in np.flatnonzero(branching)[np.argsort(depth[branching], kind="stable")].tolist():
        own = range(first[node], first[node + 1])
        sets = [above[supplier[link]] for link in own]
        above[node] = frozenset([node]).union(*sets)
        if sum(map(len, sets)) < len(above[node]):
            simple.add(node)
            continue
        is_at[node] = True
        if solve and (shape := _shape(graph, own, above, first, simple, reach)):
            shapes[node] = shape
    return FoundDiamonds(is_at, shapes)


def overlaps(graph: Graph, shapes: dict[int, _Shape]) -> tuple[np.ndarray, np.ndarray]:
    """By node, its shared suppliers' routes that outlast the gap, and those at least as long."""
    nodes, links = graph
    rows = [(node, shape.hub, *spoke) for node, shape in shapes.items() for spoke in shape.spokes]
    node, hub, spoke, from_hub, from_spoke = np.array(rows, int).reshape(-1, 5).T
    by_spoke = links.delay[spoke] + links.delay[from_spoke]
    by_hub = links.delay[hub] + links.delay[from_hub]
    shared = links.supplier[from_hub]
    margin = nodes.times[shared] - np.abs(by_spoke - by_hub)[:, None]
    rounding = 1e-12 * np.maximum(by_spoke, by_hub)[:, None]
    is_taken = nodes.chances[shared] > 0
    longer = np.bincount(node, (is_taken & (margin > rounding)).sum(1), len(nodes.rate))
    as_long = np.bincount(node, (is_taken & (margin >= -rounding)).sum(1), len(nodes.rate))
    return longer.astype(int), as_long.astype(int)


def _shape(
    graph: Graph,
    own: range,
    above: dict[int, frozenset[int]],
    first: list[int],
    simple: set[int],
    reach: np.ndarray,
) -> _Shape | None:
    nodes, links = graph
    sets = {link: above[links.supplier[link]] for link in own}
    counts = collections.Counter(node for found in sets.values() for node in found)
    shared = {node for node, count in counts.items() if count > 1}
    hub, spokes = max(own, key=lambda link: len(sets[link] & shared)), []
    if not shared <= sets[hub] or max(counts.values()) > 2 or nodes.size[links.node[hub]] > 1:
        return None

    def link_to(customer: int, supplier: int) -> int | None:
        options = range(first[customer], first[customer + 1]) if customer in simple else ()
        return next((link for link in options if links.supplier[link] == supplier), None)

    for link in (link for link in own if link != hub and sets[link] & shared):
        node, *more = sets[link] & shared
        from_hub, from_spoke = (link_to(links.supplier[one], node) for one in (hub, link))
        if (
            more
            or from_hub is None
            or from_spoke is None
            or nodes.lot[node] > 1
            or nodes.size[node] > 1
        ):
            return None
        gap = links.delay[link] + links.delay[from_spoke] - links.delay[hub] - links.delay[from_hub]
        if abs(gap) > links.delay[from_spoke if gap > 0 else from_hub] * (1 + 1e-12):
            return None
        spokes.append((link, from_hub, from_spoke))
    members = [
        links.supplier[link] for link in (hub, *(link for spoke in spokes for link in spoke[:2]))
    ]
    fits = (
        reach[[links.node[hub], *members]].max() <= LARGEST_DIAMOND
        and nodes.size[members].max() == 1
    )
    return _Shape(hub, spokes) if fits else None


def rewritten(graph: Graph, shapes: dict[int, _Shape]) -> tuple[Graph, list[Diamonds]]:
    """Each diamond adds a copy of its hub, one of each spoke, and its own node."""
    if not shapes:
        return graph, []
    reach = graph.reach()
    (nodes, links), starts, count = graph, graph.starts, len(graph.nodes.rate)
    kept, added, new_links, diamonds = np.ones(len(links.node), bool), [], [], []
    for spokes in sorted({len(shape.spokes) for shape in shapes.values()}):
        chosen = {node: shape for node, shape in shapes.items() if len(shape.spokes) == spokes}
        customer, hub = np.array(list(chosen)), np.array([shape.hub for shape in chosen.values()])
        spoke, from_hub, from_spoke = np.moveaxis(
            np.array([s.spokes for s in chosen.values()]), 2, 0
        )
        values, dropped = _values(graph, hub, spoke, from_hub, from_spoke)
        members = values["members"] = links.supplier[np.column_stack([hub, spoke])]
        values["reach"] = np.maximum(reach[members].max(1), reach[customer])
        rests = count + np.arange(members.size).reshape(members.shape)
        joint, count = count + members.size + np.arange(len(hub)), count + members.size + len(hub)
        copied = Nodes(*(column[np.append(members, customer)] for column in nodes))
        local = np.append(np.maximum(nodes.local_mean[members] - dropped, 0), 0 * hub)
        added.append(
            copied._replace(
                local_mean=local, stock=0 * local, lot=np.append(nodes.lot[members], 1 + 0 * hub)
            )
        )

        # A copy keeps its other suppliers.
        which, place = runs(np.diff(starts)[members].ravel())
        link, shared = starts[members.ravel()][which] + place, np.hstack([from_hub, from_spoke])
        other = ~(link[:, None] == shared[which // members.shape[1]]).any(1)
        new_links += [
            (rests.ravel()[which][other], links.supplier[link[other]], links.share[link[other]]),
            (joint.repeat(spokes + 1), rests.ravel(), np.zeros(rests.size)),
            (customer, joint, np.ones(len(hub))),
        ]
        kept[hub] = kept[spoke] = False
        # These order the joint wait after its members, whose means check it, and carry its reach.
        new_links.append(
            (
                joint.repeat(spokes + 1),
                members.ravel(),
                links.share[np.column_stack([hub, spoke])].ravel(),
            )
        )
        diamonds.append(Diamonds(joint, values))
    old = links.node[kept], links.supplier[kept], links.share[kept]
    node, supplier, share = map(np.concatenate, zip(old, *new_links, strict=True))
    order, zero = np.argsort(node, kind="stable"), np.zeros(len(node))
    joined = Nodes(*map(np.concatenate, zip(nodes, *added, strict=True)))
    return Graph(
        joined, Links(node[order], supplier[order], zero, zero, share[order], zero)
    ), diamonds


def _values(
    graph: Graph, hub: np.ndarray, spoke: np.ndarray, from_hub: np.ndarray, from_spoke: np.ndarray
) -> tuple[dict[str, Any], np.ndarray]:
    """The kernel's inputs, and what the hub's and the spokes' own means lose to the joint wait."""
    nodes, links = graph
    shared = links.supplier[from_hub]
    gap = (
        links.delay[spoke]
        + links.delay[from_spoke]
        - links.delay[hub, None]
        - links.delay[from_hub]
    )
    early, late = np.where(gap > 0, from_spoke, from_hub), np.where(gap > 0, from_hub, from_spoke)
    rates, apart = nodes.rate[shared, None] * nodes.chances[shared], np.abs(gap)[..., None]
    alone = (rates * np.minimum(nodes.times[shared], apart)).sum(2)
    lost = np.abs(gap) * nodes.rate[shared] * links.share[early]
    values = {
        "both": (rates * np.maximum(nodes.times[shared] - apart, 0)).sum(2),
        "alone": alone,
        "between": (rates * np.maximum(apart - nodes.times[shared], 0)).sum(2),
        "shared_stock": nodes.stock[shared],
        "early": links.share[early],
        "late": links.share[late],
        "is_early": 1.0 * (gap > 0),
        "stock": nodes.stock[links.supplier[spoke]],
        "share": links.share[spoke],
        "hub_stock": nodes.stock[links.supplier[hub]],
        "hub_share": links.share[hub],
    }
    return values, np.column_stack([(lost * (gap <= 0)).sum(1), lost * (gap > 0)])
