"""Rewrite a graph so that the recursion is exact at its solvable diamonds.

A customer's waits for its hub and its spokes, which are the diamond's *members*, depend on one
another. So they give way to one link, to a new node that stands for their *joint wait*. Its law
needs the *rest* of each member's pipeline, which is all but the wait for a shared supplier. A rest
is a new node too: a copy of its member, with no stock and without those links.
"""

from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Diamonds, Graph, Links, Nodes, Spokes, chosen_runs
from rotables.models.multi_echelon.diamonds import Shapes, gaps


class Rewritten(NamedTuple):
    """The given nodes keep their numbers."""

    graph: Graph
    joint_waits: list[Diamonds]


class _Group(NamedTuple):
    """Diamonds with one number of spokes. Links are at [diamond, spoke], as in ``Paths``."""

    customer: np.ndarray
    to_hub: np.ndarray
    to_spoke: np.ndarray
    from_hub: np.ndarray
    from_spoke: np.ndarray
    gap: np.ndarray

    @property
    def to_members(self) -> np.ndarray:
        """At [diamond, member], the hub first."""
        return np.hstack([self.to_hub[:, :1], self.to_spoke])

    @property
    def from_early(self) -> np.ndarray:
        """The shared supplier's link on the longer path."""
        return np.where(self.gap > 0, self.from_spoke, self.from_hub)

    @property
    def from_late(self) -> np.ndarray:
        """That on the shorter."""
        return np.where(self.gap > 0, self.from_hub, self.from_spoke)


def rewritten(graph: Graph, shapes: Shapes) -> Rewritten:
    """The graph to evaluate, and its joint waits."""
    if not shapes:
        return Rewritten(graph, [])
    reach = graph.reach()
    is_kept = np.ones(len(graph.links.node), bool)
    nodes = [graph.nodes]
    links = list[Links]()
    joint_waits = []
    for group in _groups(graph.links, shapes):
        members = graph.links.supplier[group.to_members]
        first = sum(len(some.rate) for some in nodes)
        rests = first + np.arange(members.size).reshape(members.shape)
        joint = first + members.size + np.arange(len(members))
        nodes += [_rests(graph, group), _empty_copies(graph.nodes, group.customer)]
        links += [_links_of_rests(graph, group, rests), *_joint_links(graph, group, rests, joint)]
        joint_waits.append(_joint_waits(graph, group, joint, reach))
        is_kept[group.to_members] = False
    all_links = Links.joined([graph.links.of(is_kept), *links])
    in_order = all_links.of(np.argsort(all_links.node, kind="stable"))
    return Rewritten(Graph(Nodes.joined(nodes), in_order), joint_waits)


def _groups(links: Links, shapes: Shapes) -> list[_Group]:
    groups = []
    for spokes in sorted({len(shape) for shape in shapes.values()}):
        customers = [node for node, shape in shapes.items() if len(shape) == spokes]
        paths = np.array([shapes[node] for node in customers])
        to_hub, to_spoke, from_hub, from_spoke = np.moveaxis(paths, 2, 0)
        gap = gaps(links, paths)
        groups.append(_Group(np.array(customers), to_hub, to_spoke, from_hub, from_spoke, gap))
    return groups


def _rests(graph: Graph, group: _Group) -> Nodes:
    """The joint wait holds an early customer's orders during the gap, so its rest does not."""
    nodes, links = graph
    shared = links.supplier[group.from_hub]
    ordered = np.abs(group.gap) * nodes.rate[shared] * links.share[group.from_early]
    by_hub = (ordered * (group.gap <= 0)).sum(1)
    by_spoke = ordered * (group.gap > 0)
    rests = nodes.of(links.supplier[group.to_members].ravel())
    local_mean = rests.local_mean - np.column_stack([by_hub, by_spoke]).ravel()
    return rests._replace(local_mean=np.maximum(local_mean, 0), stock=np.zeros(len(local_mean)))


def _empty_copies(nodes: Nodes, chosen: np.ndarray) -> Nodes:
    """With no pipeline and no stock of their own."""
    zeros = np.zeros(len(chosen))
    return nodes.of(chosen)._replace(local_mean=zeros, stock=zeros, lot=np.ones(len(chosen)))


def _links_of_rests(graph: Graph, group: _Group, rests: np.ndarray) -> Links:
    """Each keeps its member's other suppliers."""
    links = graph.links
    members = links.supplier[group.to_members]
    member, link = chosen_runs(np.diff(graph.starts), members.ravel())
    to_shared = np.hstack([group.from_hub, group.from_spoke])[member // members.shape[1]]
    is_other = (link[:, None] != to_shared).all(1)
    return links.of(link[is_other])._replace(node=rests.ravel()[member[is_other]])


def _joint_links(graph: Graph, group: _Group, rests: np.ndarray, joint: np.ndarray) -> list[Links]:
    """Those of a joint wait are in the order that ``Diamonds`` describes.

    The links to the members carry their reach, and put them first, so their means can check it.
    """
    to_members = graph.links.of(group.to_members.ravel())
    from_joint = joint.repeat(rests.shape[1])
    return [
        _waits(from_joint, rests.ravel(), share=0),
        to_members._replace(node=from_joint),
        _waits(group.customer, joint, share=1),
    ]


def _waits(node: np.ndarray, supplier: np.ndarray, share: float) -> Links:
    """Links that are no route of any demand."""
    zeros = np.zeros(len(node))
    return Links(node, supplier, chance=zeros, delay=zeros, share=zeros + share, is_repair=zeros)


def _joint_waits(graph: Graph, group: _Group, joint: np.ndarray, reach: np.ndarray) -> Diamonds:
    nodes, links = graph
    members = links.supplier[group.to_members]
    return Diamonds(
        node=joint,
        members=members,
        reach=np.maximum(reach[members].max(1), reach[group.customer]),
        hub_stock=nodes.stock[members[:, 0]],
        hub_share=links.share[group.to_hub[:, 0]],
        spokes=_spokes(graph, group),
    )


def _spokes(graph: Graph, group: _Group) -> Spokes:
    """Each mean is a sum over the shared supplier's routes."""
    nodes, links = graph
    shared = links.supplier[group.from_hub]
    rates = nodes.rate[shared, None] * nodes.chances[shared]
    times = nodes.times[shared]
    apart = np.abs(group.gap)[..., None]
    return Spokes(
        both=(rates * np.maximum(times - apart, 0)).sum(2),
        alone=(rates * np.minimum(times, apart)).sum(2),
        between=(rates * np.maximum(apart - times, 0)).sum(2),
        shared_stock=nodes.stock[shared],
        early=links.share[group.from_early],
        late=links.share[group.from_late],
        is_early=1.0 * (group.gap > 0),
        stock=nodes.stock[links.supplier[group.to_spoke]],
        share=links.share[group.to_spoke],
    )
