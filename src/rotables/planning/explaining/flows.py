"""How demand moves through a catalogue, which no choice of stock changes."""

from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph
from rotables.declaring.options import Options
from rotables.models.multi_echelon.network import graph_of
from rotables.models.multi_echelon.structure import structure_of
from rotables.planning.budget.stock_limits import open_systems
from rotables.tables.catalogue import Catalogue
from rotables.tables.lending.pools import pool_of_row
from rotables.tables.result_rows import ResultRows


class Flows(NamedTuple):
    """Arrays by row, in units per unit time. A depot's figure stands on all its part's rows."""

    family: np.ndarray
    """Parts that are linked by a structure share a number. Any other has its own."""
    supplies_others: np.ndarray
    """Whether other bases order or borrow from this one."""
    by_users: np.ndarray
    into_base: np.ndarray
    """From its users, its repairs and the bases that it supplies."""
    into_depot: np.ndarray
    for_base_repairs: np.ndarray
    """What the repairs of assemblies need of a component."""
    for_depot_repairs: np.ndarray


def flows_of(catalogue: Catalogue, rows: ResultRows, options: Options) -> Flows:
    """Those of any model that can be planned, with the demand of these rows."""
    by_users = rows.unit_demand
    sent_on = by_users * (1 - catalogue.column("base_repair_fraction", 0))
    part = catalogue.part_of_row
    pool = pool_of_row(catalogue) if catalogue.has_pools else np.arange(len(catalogue))
    flows = Flows(
        family=part.copy(),
        supplies_others=np.bincount(pool)[pool] > 1,
        by_users=by_users,
        into_base=by_users.copy(),
        into_depot=np.bincount(part, sent_on)[part],
        for_base_repairs=np.zeros(len(catalogue)),
        for_depot_repairs=np.zeros(len(catalogue)),
    )
    if catalogue.model.links:
        for block in catalogue.blocks:
            systems, chosen = open_systems(catalogue, block, options)
            _take_from(graph_of(systems, structure_of(systems, chosen)), block.rows, flows)
    return flows


def _take_from(graph: Graph, rows: np.ndarray, flows: Flows) -> None:
    """Fill in some rows of a network. Each part's nodes are its depot and then its bases."""
    nodes, links = graph.nodes, graph.links
    units = nodes.rate * nodes.size
    repairs = links.of(links.is_repair)
    for_repairs = np.bincount(repairs.supplier, repairs.chance * units[repairs.node], len(units))
    is_a_supplier = np.bincount(links.supplier[~links.is_repair], minlength=len(units)) > 0

    part, base = np.nonzero(rows >= 0)
    row = rows[part, base]
    depot_node = part * (rows.shape[1] + 1)
    base_node = depot_node + 1 + base
    _, first_of_family, family = np.unique(
        nodes.family[depot_node], return_index=True, return_inverse=True
    )
    flows.family[row] = flows.family[row[first_of_family]][family]
    flows.supplies_others[row] = is_a_supplier[base_node]
    flows.into_base[row] = units[base_node]
    flows.into_depot[row] = units[depot_node]
    flows.for_base_repairs[row] = for_repairs[base_node]
    flows.for_depot_repairs[row] = for_repairs[depot_node]
