"""Evaluate a network's graph on either backend, and lay the results out by part and base."""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.batch.graph import Graph, runs
from rotables.batch.progress import advance, listening
from rotables.batch.systems import Arrays, Systems
from rotables.errors import ParameterError, SelfCheckError
from rotables.models.multi_echelon.diamonds import with_diamonds
from rotables.models.multi_echelon.network import graph_of, structure_of

_NODES_AT_ONCE = 100_000
_STEP = 1e-5


def solve(systems: Systems, options: Mapping[str, Any], **request: Any) -> Arrays:
    """The results of ``rotables.multi_echelon``, or the derivatives that the options ask for."""
    if "shape" in request:
        raise ParameterError("model", "is multi_echelon, which has no stock table")
    if names := options.get("differentiate"):
        return {name: _slopes(systems, {**options, "differentiate": ()}, name) for name in names}
    graph = graph_of(systems, structure_of(systems, options))
    (nodes, links), sites = graph, systems.own_shape("demand_rate")[0] + 1
    try:
        found = measures_of(graph, options)
    except SelfCheckError as error:
        raise SelfCheckError(
            "The part", error.finding, systems.index_of(error.index[0] // sites)
        ) from None
    advance(len(systems))
    units, short = nodes.rate * nodes.size, found["backorders"]
    waiting = np.bincount(
        links.node, links.is_repair * links.share * short[links.supplier], len(short)
    )
    scrap_rate, ending = nodes.rate * nodes.chances[:, 1], 1 / nodes.size
    orders = scrap_rate / (1 + ending * (nodes.lot - 1))
    if options["policy"] == "snQ":
        orders = scrap_rate * (1 - (1 - ending) ** nodes.lot) / (ending * nodes.lot)
    at_bases = {name: found[name] for name in found.keys() - {"mean", "variance"}} | {
        "backorders": short * users_share(graph),
        "all_backorders": short,
        "waiting_time": short / np.where(units > 0, units, np.inf),
        "pipeline_mean": nodes.size * found["mean"],
        "pipeline_variance": nodes.size
        * ((nodes.size - 1) * found["mean"] + nodes.size * found["variance"]),
    }
    at_depot = {f"depot_{name}": found[name] for name in ("backorders", "fill_rate", "on_hand")} | {
        "depot_in_repair": units * (1 - nodes.chances[:, 1]) * nodes.times[:, 0] + waiting,
        "order_rate": orders,
    }
    return {name: v.reshape(-1, sites)[:, 1:] for name, v in at_bases.items()} | {
        name: v[::sites] for name, v in at_depot.items()
    }


def users_share(graph: Graph) -> np.ndarray:
    """Of each node's backorders."""
    nodes = graph.nodes
    return (
        nodes.user_rate
        * nodes.user_size
        / np.where(nodes.rate > 0, nodes.rate * nodes.size, np.inf)
    )


def rate_nodes(graph: Graph, backend: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The quadrature over each family's one factor, as each point's family, factor and weight."""
    if backend == "numpy":
        from rotables.reference.rate_factors import rate_factors
    else:
        from rotables.kernels.laws.rate_factors import rate_factors
    cv, longest = family_cv(graph), np.zeros(graph.nodes.family.max(initial=-1) + 1)
    certain, uncertain = np.flatnonzero(cv == 0), np.flatnonzero(cv > 0)
    points = [(certain, np.ones(len(certain)), np.ones(len(certain)))]
    if len(uncertain):
        # A node's results depend on all that is out at its suppliers, and not on its share alone.
        np.add.at(longest, graph.nodes.family, graph.nodes.local_mean)
        family, factor, weight = rate_factors(cv[uncertain], longest[uncertain])
        points.append((uncertain[family], factor, weight / np.bincount(family, weight)[family]))
    family, factor, weight = map(np.concatenate, zip(*points, strict=True))
    return family, factor, weight


def family_cv(graph: Graph) -> np.ndarray:
    """The mean of its parts' own, by their users' demand."""
    family, rate = graph.nodes.family, graph.nodes.user_rate
    return np.bincount(family, rate * graph.nodes.rate_cv) / np.maximum(
        np.bincount(family, rate), 1e-300
    )


def measures_of(graph: Graph, options: Mapping[str, Any], plain: Graph | None = None) -> Arrays:
    """Each node's measures, with ``is_exact``, and its pipeline's moments in requisitions.

    If the graph has variants, ``plain`` is the one without them.
    """
    family, factor, weight = rate_nodes(plain or graph, options["backend"])
    count, sizes = len(graph.nodes.rate), np.bincount(graph.nodes.family)[family]
    totals: Arrays = collections.defaultdict(lambda: np.zeros(count))
    pieces = np.flatnonzero(np.diff(np.cumsum(sizes) // _NODES_AT_ONCE)) + 1
    for points in np.split(np.arange(len(family)), pieces):
        some, original = graph.copies(family[points])
        own = points[some.nodes.family]
        found = _at_certain_rates(some.scaled(factor[own]), options, original)
        found["variance"] = found["variance"] + found["mean"] ** 2 * (weight[own] < 1)
        found["is_exact"] = (1 - found["is_exact"]) * (weight[own] > 1e-9)
        for name, values in found.items():
            by_demand = factor[own] if name == "fill_rate" else 1
            totals[name] += np.bincount(original, values * weight[own] * by_demand, count)
    is_mixed = (np.bincount(family) > 1)[graph.nodes.family]
    totals["variance"] -= totals["mean"] ** 2 * is_mixed
    totals["is_exact"] = 1.0 * (totals["is_exact"] == 0) * ~(is_mixed & _has_several_sources(graph))
    return {
        n: np.minimum(v, 1) if n.endswith(("rate", "probability")) else v for n, v in totals.items()
    }


def _has_several_sources(graph: Graph) -> np.ndarray:
    """Whether several parts of a node's family have users, and so a factor each."""
    nodes = graph.nodes
    used = np.flatnonzero(nodes.user_rate)
    first = used[np.diff(nodes.part[used], prepend=-1) != 0]
    return (np.bincount(nodes.family[first], minlength=nodes.family.max(initial=0) + 1) > 1)[
        nodes.family
    ]


def _at_certain_rates(graph: Graph, options: Mapping[str, Any], original: np.ndarray) -> Arrays:
    method, count = options["method"], len(graph.nodes.rate)
    rewritten, diamonds, exact = graph, list[Any](), np.diff(graph.starts) == 0
    if "metric" not in method and not options.get("unflagged"):
        rewritten, diamonds, exact = with_diamonds(graph, method == "exact")
    if options["backend"] == "numpy":
        from rotables.reference.networks import evaluate_graph

        found = evaluate_graph(rewritten, diamonds, method, options["policy"])
    else:
        from rotables.batch.execute import execute
        from rotables.kernels.networks import levels

        def run(kernel: Any, inputs: Arrays, nodes: np.ndarray) -> Arrays:
            try:
                return execute(kernel, Systems((len(nodes),), inputs), options["device"])
            except SelfCheckError as error:
                first = np.argmax(
                    graph.nodes.family == rewritten.nodes.family[nodes[error.index[0]]]
                )
                raise SelfCheckError("A node", error.finding, (int(original[first]),)) from None

        with listening(None):
            found = levels.evaluate_graph(rewritten, diamonds, method, options["policy"], run)
    return {name: values[:count] for name, values in found.items()} | {"is_exact": 1.0 * exact}


def _slopes(systems: Systems, options: Mapping[str, Any], name: str) -> np.ndarray:
    """Of each family's total backorders, by differences. All families move at once."""
    arrays, graph = systems.take(slice(None)), graph_of(systems, structure_of(systems, options))
    values, family = (
        arrays[name].reshape(len(systems), -1),
        graph.nodes.family[:: arrays["parent"].shape[1] + 1],
    )
    order = np.argsort(family, kind="stable")
    place = np.empty(len(family), int)
    place[order] = runs(np.bincount(family))[1]
    steps = _STEP * np.where(values > 0, values, values.max(initial=0) or 1)
    if "fraction" in name:
        steps = _STEP * np.where(values > 0.5, -1, 1)

    def total(change: np.ndarray) -> np.ndarray:
        moved = (values + change).reshape(*systems.shape, *systems.own_shape(name))
        with listening(None):
            found = solve(systems.with_arrays({**systems.arrays, name: moved}), options)
        return np.bincount(family, found["backorders"].sum(1))[family]

    here, slopes = total(0 * values), np.empty(values.shape)
    for number, column in np.ndindex(place.max() + 1, values.shape[1]):
        chosen = np.outer(place == number, np.arange(values.shape[1]) == column)
        change = (4 * total(chosen * steps) - total(2 * chosen * steps) - 3 * here) / 2
        slopes[chosen] = (change[:, None] / steps)[chosen]
    return slopes.reshape(arrays[name].shape)
