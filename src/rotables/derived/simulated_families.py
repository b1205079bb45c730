"""Simulation of ``multi_echelon``, whose parts go through the simulator a family at a time."""

from typing import NamedTuple, cast

import numpy as np

from rotables.batch import progress
from rotables.batch.graph import Graph
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.model import Inventory, Model
from rotables.declaring.options import Options
from rotables.derived.simulated_samples import (
    Controls,
    add_pipeline_variance,
    after_one_more_event,
    cost_of,
    generator,
    shared_between,
)
from rotables.models.multi_echelon.network import graph_of
from rotables.models.multi_echelon.structure import structure_of
from rotables.simulation import family
from rotables.simulation.replication import Run, Sample, half_width, replicate
from rotables.simulation.system import System
from rotables.simulation.uncertain_rate import STRATA, over_factors

# What the simulator calls a result, and what follows "depot_" in the model's name for it.
_AT_DEPOT = {
    "all_backorders": "backorders",
    "fill_rate": "fill_rate",
    "on_hand": "on_hand",
    "in_repair": "in_repair",
}
_NOT_AT_BASES = ("order_rate", "in_repair")


class _Family(NamedTuple):
    """An assembly and everything inside it, at every location."""

    graph: Graph
    parts: np.ndarray
    """Their rows in the batch."""
    by_node: Arrays
    """The parameters that only a simulator uses, and a graph therefore lacks."""


def simulate_families(
    model: Model, systems: Systems, options: Options, controls: Controls
) -> Arrays:
    """Every system's results, with their half-widths."""
    assert model.inventory
    graph = graph_of(systems, structure_of(systems, options))
    inputs = systems.take(slice(None))
    by_node = _simulator_parameters(inputs)
    results: Arrays = {}
    for number in range(graph.nodes.family.max() + 1):
        subgraph, nodes = graph.copies(np.array([number]))
        members = _Family(
            subgraph,
            parts=np.unique(subgraph.nodes.part),
            by_node={name: values[nodes] for name, values in by_node.items()},
        )
        sample = _replicated(members, inputs, options, controls, generator(controls, number))
        outcome = _means_and_half_widths(model.inventory, systems, members.parts, sample)
        for name, found in outcome.items():
            of_all = results.setdefault(name, np.zeros((len(systems), *found.shape[1:])))
            of_all[members.parts] = found
        progress.advance(len(members.parts))
    return results


def _simulator_parameters(inputs: Arrays) -> Arrays:
    """By node: each part's depot comes first, and then its bases."""
    nothing = np.zeros(inputs["demand_rate"].shape)
    nothing_at_depot = nothing[:, 0]
    repair_cv = [inputs.get("depot_repair_cv", nothing_at_depot), inputs["base_repair_cv"]]
    users_at_depot = [nothing_at_depot, inputs.get("users_at_depot", nothing)]
    return {
        "repair_cv": np.column_stack(repair_cv).ravel(),
        "users_at_depot": np.column_stack(users_at_depot).ravel() > 0,
    }


def _replicated(
    members: _Family, inputs: Arrays, options: Options, controls: Controls, rng: np.random.Generator
) -> Sample:
    """Run the family until its backorders are known well enough."""
    nodes = members.graph.nodes
    factors = _rate_factors(members.graph, inputs)
    described = {
        "graph": members.graph,
        "policy": options["policy"],
        "demand_rate": nodes.user_rate,
        "variance_to_mean": 2 * nodes.user_size - 1,
        "base_stock": nodes.stock,
        "condemnation_fraction": nodes.chances[:, family.SCRAP],
    }
    system = cast(System, {**described, **members.by_node, **factors})
    pace = family.pace(system)
    run: Run = family.run
    if factors:
        run = over_factors(run, pace)
        controls = shared_between(controls, STRATA * (1 + nodes.rate_cv.max()))
    return replicate(rng, run, system, pace, controls)


def _rate_factors(graph: Graph, inputs: Arrays) -> Arrays:
    """One factor for each part whose users' rate is uncertain, and a last, fixed, for the rest."""
    nodes = graph.nodes
    uncertain = np.unique(nodes.part[nodes.user_rate * nodes.rate_cv > 0])
    if not len(uncertain):
        return {}
    has_its_own = np.isin(nodes.part, uncertain)
    factor = np.where(has_its_own, np.searchsorted(uncertain, nodes.part), len(uncertain))
    return {
        "demand_rate_cv": np.append(inputs["demand_rate_cv"][uncertain], 0),
        "factor_of_stream": factor,
    }


def _means_and_half_widths(
    inventory: Inventory, systems: Systems, parts: np.ndarray, sample: Sample
) -> Arrays:
    """One family's results, at [part] and perhaps [base]."""
    by_node = sample.values
    add_pipeline_variance(by_node)
    alike = {"all_backorders": sample.events["backorders"], "in_repair": sample.events["on_hand"]}
    events_by_node = sample.events | alike
    by_run = _by_part(by_node, len(parts))
    events = _by_part(
        {name: np.broadcast_to(events_by_node[name], by_node[name].shape) for name in by_node},
        len(parts),
    )
    cost = _cost(inventory, systems, parts, by_run)
    if cost is not None:
        worse_cost = _cost(inventory, systems, parts, after_one_more_event(by_run, events))
        by_run["cost"] = cost
        events["cost"] = worse_cost - cost
    outcome = {
        "requisitions": np.full(len(parts), sample.requisitions),
        "converged": np.full(len(parts), sample.converged),
    }
    for name, values in by_run.items():
        outcome[name] = values.mean(0)
        outcome[f"{name}_half_width"] = half_width(values, events[name][0])
    return outcome


def _by_part(by_node: Arrays, parts: int) -> Arrays:
    """From arrays at [run, node] to results at [run, part] and perhaps [base]."""
    by_location = {name: values.reshape(len(values), parts, -1) for name, values in by_node.items()}
    results = {f"depot_{name}": by_location[source][..., 0] for source, name in _AT_DEPOT.items()}
    results["order_rate"] = by_location["order_rate"][..., 0]
    for name, values in by_location.items():
        if name not in _NOT_AT_BASES:
            results[name] = values[..., 1:]
    return results


def _cost(
    inventory: Inventory, systems: Systems, parts: np.ndarray, by_run: Arrays
) -> np.ndarray | None:
    """At [run, part], each of which stands in for one system of a batch."""
    run_count = len(by_run["order_rate"])
    batch = systems.subset(np.tile(parts, run_count))
    flat = {name: values.reshape(len(batch), *values.shape[2:]) for name, values in by_run.items()}
    cost = cost_of(inventory, batch, flat)
    return None if cost is None else cost.reshape(run_count, len(parts))
