"""From a model's arrays to a graph, with a node for each part at the depot and at each base."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rotables.batch.graph import Graph, Links, Nodes, depths
from rotables.batch.systems import Systems
from rotables.declaring.arguments import as_numbers
from rotables.declaring.parameters import FRACTION, Parameter, first_index
from rotables.errors import ParameterError

MOST_ECHELONS = MOST_INDENTURES = 20
CAUSE_FRACTION = Parameter(
    "cause_fraction", "Share of an assembly's repairs that need the component", FRACTION
)


class Structure(NamedTuple):
    """A bill of materials, for the parts on the last axis of some systems."""

    assembly: np.ndarray
    component: np.ndarray
    fraction: np.ndarray
    sites: np.ndarray | None = None
    """Which base each [part, base] is, or −1; without this, its place says."""


def structure_of(systems: Systems, options: Mapping[str, object]) -> Structure:
    """The checked structure that the keywords give."""
    given = [
        options[name] for name in ("cause_fraction", "structure") if options.get(name) is not None
    ]
    if len(given) > 1:
        raise ParameterError("structure", "is another name for cause_fraction; give one")
    if given and isinstance(given[0], Structure):
        return given[0]
    matrix = as_numbers("cause_fraction", given[0]) if given else np.zeros((0, 0))
    if given and (not systems.shape or matrix.shape != systems.shape[-1:] * 2):
        raise ParameterError(
            "cause_fraction",
            f"has shape {matrix.shape}, but the systems have {systems.shape}; it must be square, "
            "with the parts on their last axis",
        )
    CAUSE_FRACTION.check(matrix)
    assembly, component = np.nonzero(matrix)
    structure = Structure(assembly, component, matrix[matrix > 0])
    for entries, problem in structure_faults(structure, len(matrix)):
        index = int(structure.assembly[entries[0]]), int(structure.component[entries[0]])
        raise ParameterError("cause_fraction", problem, index)
    return structure


def structure_faults(structure: Structure, parts: int) -> list[tuple[np.ndarray, str]]:
    """The entries that break each rule, with what to say."""
    assembly, component, fraction = structure[:3]
    faults = [
        (
            np.bincount(assembly, fraction, parts)[assembly] > 1 + 1e-9,
            "is among an assembly's fractions, which sum to more than 1",
        ),
        (
            too_deep(parts, assembly, component, MOST_INDENTURES),
            f"is in a cycle, or a chain of more than {MOST_INDENTURES} indentures",
        ),
    ]
    return [(np.flatnonzero(broken), problem) for broken, problem in faults if broken.any()]


def too_deep(count: int, node: np.ndarray, supplier: np.ndarray, most: int) -> np.ndarray:
    """The links of a cycle or, if there is none, of a chain that is too long."""
    up, down = depths(count, node, supplier, 4 * most), depths(count, supplier, node, 4 * most)
    cyclic = (up[supplier] >= 4 * most) & (down[node] >= 4 * most)
    return cyclic if cyclic.any() else up[supplier] + down[node] + 1 >= most


def check_parents(systems: Systems) -> None:
    """Refuse a parent that is no base, and cycles."""
    parent = systems["parent"].astype(int)
    if (unknown := parent >= parent.shape[-1]).any():
        problem = (
            f"is {parent[unknown][0]}; it must be a base from 0 to {parent.shape[-1] - 1}, or "
            "-1 for the depot"
        )
        raise ParameterError("parent", problem, first_index(unknown))
    node = np.flatnonzero(parent >= 0)
    supplier = node - node % max(parent.shape[-1], 1) + parent.ravel()[node]
    if (deep := too_deep(parent.size, node, supplier, MOST_ECHELONS - 1)).any():
        index = tuple(map(int, np.unravel_index(node[deep][0], parent.shape)))
        raise ParameterError(
            "parent", f"is in a cycle, or a chain of more than {MOST_ECHELONS} echelons", index
        )


class Routed(NamedTuple):
    """A graph that has not been checked."""

    graph: Graph
    is_stranded: np.ndarray
    """Whether a node's repairs need a component that has no row there."""


def graph_of(systems: Systems, structure: Structure) -> Graph:
    """Node n × (bases + 1) is system n's depot, and its bases follow."""
    graph, is_stranded = routed(systems, structure)
    if is_stranded.any():
        system, site = divmod(int(is_stranded.argmax()), systems.own_shape("demand_rate")[0] + 1)
        problem = (
            "is above 0, so the part is repaired here, but one of its components has no row "
            "at this base"
        )
        raise ParameterError("base_repair_fraction", problem, (*systems.index_of(system), site - 1))
    return graph


def routed(systems: Systems, structure: Structure) -> Routed:
    """The same graph, without the links to components that have no row."""
    inputs = systems.take(slice(None))
    count, sites = len(systems), systems.own_shape("demand_rate")[0] + 1

    def by_node(depot: Any, base: Any) -> np.ndarray:
        values = np.empty((count, sites))
        values[:, 0], values[:, 1:] = depot, base
        return values.ravel()

    kept = by_node(1 - inputs["condemnation_fraction"], inputs["base_repair_fraction"])
    repair = by_node(inputs["depot_repair_time"], inputs["base_repair_time"])
    away = by_node(inputs["procurement_lead_time"], inputs["ship_time"])
    bases = np.flatnonzero(by_node(0, 1))
    parents = bases - bases % sites + 1 + inputs["parent"].ravel().astype(int)
    assembly, component, fraction, family = _component_links(systems, structure, sites)
    node, supplier = np.append(bases, assembly), np.append(parents, component)
    chance, delay = (
        np.append(1 - kept[bases], kept[assembly] * fraction),
        np.append(away[bases], repair[assembly]),
    )

    users, user_size = (
        by_node(0, inputs["demand_rate"]),
        by_node(1, (inputs["variance_to_mean"] + 1) / 2),
    )
    flows, real = np.stack([users, users * (user_size - 1)], 1), supplier >= 0
    depth = depths(count * sites, node[real], supplier[real])[node] * real
    for level in range(depth.max(initial=0), 0, -1):
        own = depth == level
        np.add.at(flows, supplier[own], chance[own, None] * flows[node[own]])
    rate, used = flows[:, 0], chance * flows[node, 0] > 0
    is_stranded = np.bincount(node[used & ~real], minlength=len(rate)) > 0
    used &= real

    scrapped = by_node(inputs["condemnation_fraction"], 0)
    plain = kept * np.maximum(1 - np.bincount(assembly, fraction, len(kept)), 0)
    nodes = Nodes(
        family=family.repeat(sites),
        part=np.arange(count).repeat(sites),
        user_rate=users,
        user_size=user_size,
        rate=rate,
        size=np.where(rate > 0, 1 + flows[:, 1] / np.maximum(rate, 1e-300), user_size),
        local_mean=rate * (kept * repair + (1 - kept) * away),
        stock=by_node(inputs["depot_stock"], inputs["base_stock"]),
        lot=np.where(rate * scrapped > 0, by_node(inputs["order_quantity"], 1), 1),
        rate_cv=inputs["demand_rate_cv"].repeat(sites),
        chances=np.column_stack([plain, scrapped]),
        times=np.column_stack([repair, away]),
    )
    own = np.flatnonzero(used)[np.argsort(node[used], kind="stable")]
    share = np.minimum(chance[own] * rate[node[own]] / rate[supplier[own]], 1)
    links = Links(node[own], supplier[own], chance[own], delay[own], share, own >= len(bases))
    return Routed(Graph(nodes, links), is_stranded)


def _component_links(systems: Systems, structure: Structure, sites: int) -> tuple[np.ndarray, ...]:
    """Assemblies' nodes, their components' there or −1, and the fractions; then the families."""
    if not len(structure.assembly):
        return *np.zeros((2, 0), int), np.zeros(0), np.arange(len(systems))
    parts, (assembly, component, fraction, labels) = systems.shape[-1], structure
    own = np.broadcast_to(np.arange(sites), (len(assembly), sites))
    if labels is not None:
        place = np.full((parts, labels.max() + 2), -1)
        place[np.arange(parts)[:, None], labels] = np.where(labels < 0, -1, np.arange(1, sites))
        own = np.hstack([own[:, :1], place[component[:, None], labels[assembly]]])
    offsets = sites * parts * np.arange(len(systems) // parts)[:, None, None]
    nodes = offsets + sites * assembly[:, None] + np.arange(sites)
    suppliers = np.where(own < 0, -1, offsets + sites * component[:, None] + own)
    family, before = np.arange(parts), np.zeros(0, int)
    while not np.array_equal(family, before):
        before = family.copy()
        np.minimum.at(
            family, np.append(assembly, component), before[np.append(component, assembly)]
        )
        family = family[family]
    family = np.unique(family, return_inverse=True)[1]
    families = (family + (family.max() + 1) * np.arange(len(offsets))[:, None]).ravel()
    return (
        nodes.ravel(),
        suppliers.ravel(),
        np.broadcast_to(fraction[:, None], nodes.shape).ravel(),
        families,
    )
