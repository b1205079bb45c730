"""Evaluate a network's graph, and lay the results out by part and base."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rotables.batch.graph import Graph, Measures, Nodes
from rotables.batch.progress import advance
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.options import Options
from rotables.errors import SelfCheckError
from rotables.models.depot_users import OF_THE_SHELF
from rotables.models.multi_echelon.measures import Method, judged_measures_of, users_share
from rotables.models.multi_echelon.network import graph_of
from rotables.models.multi_echelon.slopes import slopes
from rotables.models.multi_echelon.structure import structure_of


def evaluate(systems: Systems, options: Options) -> Arrays:
    """Results at [system, base], or at [system] for the depot's."""
    graph = graph_of(systems, structure_of(systems, options))
    method = Method.of(options)
    with _naming_the_part(systems):
        measures, is_exact = judged_measures_of(graph, method)
    advance(len(systems))

    def by_site(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(systems), -1)

    at_bases = _base_results(graph, measures)
    at_depot = _depot_results(graph, measures, method.policy)
    results = {name: by_site(values)[:, 1:] for name, values in at_bases.items()}
    results |= {name: by_site(values)[:, 0] for name, values in at_depot.items()}
    if "users_at_depot" in systems:
        shares_the_shelf = systems.each(lambda inputs: inputs["users_at_depot"] > 0)
        for name in OF_THE_SHELF:
            of_depot = by_site(at_bases[name])[:, :1]
            results[name] = np.where(shares_the_shelf, of_depot, results[name])
    # A base's row holds its depot's results too, even if it never waits for that depot.
    results["is_exact"] = 1.0 * (by_site(is_exact)[:, 1:] & by_site(is_exact)[:, :1])
    return results


def differentiate(systems: Systems, options: Options, names: tuple[str, ...]) -> Arrays:
    """The slopes of each family's total backorders, by differences."""
    with _naming_the_part(systems):
        return slopes(systems, options, names)


@contextmanager
def _naming_the_part(systems: Systems) -> Iterator[None]:
    """A failed self-check names a node of the graph, which the user has never seen."""
    try:
        yield
    except SelfCheckError as error:
        system = error.index[0] // (systems.own_shape("demand_rate")[0] + 1)
        raise SelfCheckError("The part", error.finding, systems.index_of(system)) from None


def _base_results(graph: Graph, measures: Measures) -> Arrays:
    """For every node, in units."""
    size = graph.nodes.size
    units = graph.nodes.rate * size
    return {
        "backorders": measures.backorders * users_share(graph),
        "all_backorders": measures.backorders,
        "fill_rate": measures.fill_rate,
        "on_hand": measures.on_hand,
        "in_stock_probability": measures.in_stock_probability,
        "no_backorder_probability": measures.no_backorder_probability,
        "waiting_time": measures.backorders / np.where(units > 0, units, np.inf),
        "pipeline_mean": size * measures.mean,
        "pipeline_variance": size * ((size - 1) * measures.mean + size * measures.variance),
    }


def _depot_results(graph: Graph, measures: Measures, policy: str) -> Arrays:
    """For every node, as if it were a depot."""
    nodes, links = graph
    repaired = nodes.rate * nodes.size * (1 - nodes.chances[:, 1])
    owed_to_repairs = links.is_repair * links.share * measures.backorders[links.supplier]
    awaiting_components = np.bincount(links.node, owed_to_repairs, len(repaired))
    return {
        "depot_backorders": measures.backorders,
        "depot_fill_rate": measures.fill_rate,
        "depot_on_hand": measures.on_hand,
        "depot_in_repair": repaired * nodes.times[:, 0] + awaiting_components,
        "order_rate": _order_rate(nodes, policy),
    }


def _order_rate(nodes: Nodes, policy: str) -> np.ndarray:
    """Each scrapped unit ends its requisition with one chance, as sizes are geometric."""
    scrap_rate = nodes.rate * nodes.chances[:, 1]
    ending = 1 / nodes.size
    if policy == "snQ":
        return scrap_rate * (1 - (1 - ending) ** nodes.lot) / (ending * nodes.lot)
    return scrap_rate / (1 + ending * (nodes.lot - 1))
