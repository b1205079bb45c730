"""From a model's arrays to a graph, with a node for each part at the depot and at each base.

Each demand on a node takes one *route*. A repair that needs a component waits for that component at
the same site, and an order waits for the same part at the parent. Those two are the graph's links.
Any other repair, and scrap at the depot, wait for nothing. A node's rate is that of its own users,
and of all that is routed to it.
"""

from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph, Links, Nodes, depths
from rotables.batch.systems import Arrays, Systems
from rotables.errors import ParameterError
from rotables.models.multi_echelon.structure import (
    Structure,
)


class Routed(NamedTuple):
    """A graph that has not been checked."""

    graph: Graph
    is_stranded: np.ndarray
    """Whether a node's repairs need a component that has no row there."""


class _Sites(NamedTuple):
    """The parameters, by node."""

    user_rate: np.ndarray
    user_size: np.ndarray
    repaired: np.ndarray
    """The share of its demands. The others are ordered from the parent, or scrapped."""
    scrapped: np.ndarray
    repair_time: np.ndarray
    resupply_time: np.ndarray
    """From the parent or, at the depot, from outside."""
    stock: np.ndarray
    lot: np.ndarray


class _Needs(NamedTuple):
    """Each entry of the structure, at each site."""

    assembly: np.ndarray
    component: np.ndarray
    """Its node at the assembly's site, or −1 if it has none."""
    fraction: np.ndarray


def graph_of(systems: Systems, structure: Structure) -> Graph:
    """Node n × (bases + 1) is system n's depot, and its bases follow."""
    graph, is_stranded = routed(systems, structure)
    if is_stranded.any():
        system, site = divmod(int(is_stranded.argmax()), sites_of(systems))
        problem = (
            "is above 0, so the part is repaired here, but one of its components has no row "
            "at this base"
        )
        raise ParameterError("base_repair_fraction", problem, (*systems.index_of(system), site - 1))
    return graph


def sites_of(systems: Systems) -> int:
    """The nodes of each system."""
    return systems.own_shape("demand_rate")[0] + 1


def routed(systems: Systems, structure: Structure) -> Routed:
    """The same graph, without the links to components that have no row."""
    inputs = systems.take(slice(None))
    width = sites_of(systems)
    sites = _by_node(inputs)
    needs = _needs(systems, structure)
    routes = _routes(sites, inputs["parent"], needs)
    has_supplier = routes.supplier >= 0
    rate, size = _demands(sites, routes.of(has_supplier))

    count = len(rate)
    needs_nothing = np.maximum(1 - np.bincount(needs.assembly, needs.fraction, count), 0)
    delay = sites.repaired * sites.repair_time + (1 - sites.repaired) * sites.resupply_time
    nodes = Nodes(
        family=_families(systems, structure).repeat(width),
        part=np.arange(len(systems)).repeat(width),
        user_rate=sites.user_rate,
        user_size=sites.user_size,
        rate=rate,
        size=size,
        local_mean=rate * delay,
        stock=sites.stock,
        lot=np.where(rate * sites.scrapped > 0, sites.lot, 1),
        rate_cv=inputs["demand_rate_cv"].repeat(width),
        chances=np.column_stack([sites.repaired * needs_nothing, sites.scrapped]),
        times=np.column_stack([sites.repair_time, sites.resupply_time]),
    )
    is_taken = routes.chance * rate[routes.node] > 0
    links = _with_shares(routes.of(is_taken & has_supplier), rate)
    is_stranded = np.bincount(routes.node[is_taken & ~has_supplier], minlength=count) > 0
    return Routed(Graph(nodes, links), is_stranded)


def _by_node(inputs: Arrays) -> _Sites:
    systems, bases = inputs["demand_rate"].shape

    def laid_out(depot: np.ndarray | float, base: np.ndarray | float) -> np.ndarray:
        values = np.empty((systems, 1 + bases))
        values[:, 0] = depot
        values[:, 1:] = base
        return values.ravel()

    return _Sites(
        user_rate=laid_out(0, inputs["demand_rate"]),
        user_size=laid_out(1, (inputs["variance_to_mean"] + 1) / 2),
        repaired=laid_out(1 - inputs["condemnation_fraction"], inputs["base_repair_fraction"]),
        scrapped=laid_out(inputs["condemnation_fraction"], 0),
        repair_time=laid_out(inputs["depot_repair_time"], inputs["base_repair_time"]),
        resupply_time=laid_out(inputs["procurement_lead_time"], inputs["ship_time"]),
        stock=laid_out(inputs["depot_stock"], inputs["base_stock"]),
        lot=laid_out(inputs["order_quantity"], 1),
    )


def _routes(sites: _Sites, parent: np.ndarray, needs: _Needs) -> Links:
    """All that could have a supplier, taken or not, in no order and as yet with no shares."""
    node = np.arange(len(sites.stock)).reshape(len(parent), -1)
    bases = node[:, 1:].ravel()
    orders = Links(
        node=bases,
        supplier=(node[:, :1] + 1 + parent.astype(int)).ravel(),
        chance=1 - sites.repaired[bases],
        delay=sites.resupply_time[bases],
        share=np.zeros(len(bases)),
        is_repair=np.zeros(len(bases), bool),
    )
    repairs = Links(
        node=needs.assembly,
        supplier=needs.component,
        chance=sites.repaired[needs.assembly] * needs.fraction,
        delay=sites.repair_time[needs.assembly],
        share=np.zeros(len(needs.assembly)),
        is_repair=np.ones(len(needs.assembly), bool),
    )
    return Links.joined([orders, repairs])


def _demands(sites: _Sites, routes: Links) -> tuple[np.ndarray, np.ndarray]:
    """Each node's rate of requisitions, and their mean size. Customers go first."""
    rate = sites.user_rate.copy()
    # Units after a requisition's first, so that single units have a size of exactly 1.
    further_units = sites.user_rate * (sites.user_size - 1)
    depth = depths(len(rate), routes.node, routes.supplier)[routes.node]
    for level in range(depth.max(initial=0), 0, -1):
        some = routes.of(depth == level)
        for flow in (rate, further_units):
            np.add.at(flow, some.supplier, some.chance * flow[some.node])
    size = np.where(rate > 0, 1 + further_units / np.maximum(rate, 1e-300), sites.user_size)
    return rate, size


def _with_shares(routes: Links, rate: np.ndarray) -> Links:
    """In order of node."""
    links = routes.of(np.argsort(routes.node, kind="stable"))
    share = links.chance * rate[links.node] / rate[links.supplier]
    return links._replace(share=np.minimum(share, 1))


def _needs(systems: Systems, structure: Structure) -> _Needs:
    """The structure repeats along the systems' leading axes."""
    if not len(structure.assembly):
        return _Needs(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    width = sites_of(systems)
    parts = systems.shape[-1]
    site = _components_sites(structure, parts, width)
    # At [repeat, entry of the structure, site].
    first = width * parts * np.arange(len(systems) // parts)[:, None, None]
    assembly = first + width * structure.assembly[:, None] + np.arange(width)
    component = np.where(site < 0, -1, first + width * structure.component[:, None] + site)
    fraction = np.broadcast_to(structure.fraction[:, None], assembly.shape)
    return _Needs(assembly.ravel(), component.ravel(), fraction.ravel())


def _components_sites(structure: Structure, parts: int, width: int) -> np.ndarray:
    """At [entry, site of its assembly], that site's place among the component's, or −1."""
    same_place = np.broadcast_to(np.arange(width), (len(structure.assembly), width))
    labels = structure.sites
    if labels is None:
        return same_place
    # The last column serves the label −1, of a base that only pads its part.
    place = np.full((parts, labels.max() + 2), -1)
    place[np.arange(parts)[:, None], labels] = np.where(labels < 0, -1, np.arange(1, width))
    at_bases = place[structure.component[:, None], labels[structure.assembly]]
    return np.hstack([same_place[:, :1], at_bases])


def _families(systems: Systems, structure: Structure) -> np.ndarray:
    """Each system's. Linked parts take the lowest number among them, until none changes."""
    if not len(structure.assembly):
        return np.arange(len(systems))
    parts = systems.shape[-1]
    one_end = np.append(structure.assembly, structure.component)
    other_end = np.append(structure.component, structure.assembly)
    lowest = np.arange(parts)
    while (lowest[one_end] != lowest[other_end]).any():
        np.minimum.at(lowest, one_end, lowest[other_end])
        lowest = lowest[lowest]
    family = np.unique(lowest, return_inverse=True)[1]
    repeats = np.arange(len(systems) // parts)[:, None]
    return (family + (family.max() + 1) * repeats).ravel()
