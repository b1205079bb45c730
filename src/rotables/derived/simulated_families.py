"""Simulation of ``multi_echelon``, whose parts go through the simulator a family at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.batch import progress
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import add_cost
from rotables.declaring.model import Model
from rotables.models.multi_echelon.network import graph_of, structure_of
from rotables.simulation import family
from rotables.simulation.replication import half_width, replicate
from rotables.simulation.uncertain_rate import STRATA, over_factors

_AT_DEPOT = {
    "all_backorders": "backorders",
    "fill_rate": "fill_rate",
    "on_hand": "on_hand",
    "in_repair": "in_repair",
}


def simulate_families(
    model: Model, systems: Systems, options: Mapping[str, Any], controls: Mapping[str, float]
) -> Arrays:
    """Every system's results, with their half-widths."""
    graph, inputs = graph_of(systems, structure_of(systems, options)), systems.take(slice(None))
    at_depot = inputs.get("depot_repair_cv", np.zeros(len(systems)))
    repair_cv, results = (
        np.column_stack([at_depot, inputs["base_repair_cv"]]),
        dict[str, np.ndarray](),
    )
    users_at_depot = inputs.get("users_at_depot", np.zeros(inputs["demand_rate"].shape))
    shares_the_shelf = np.pad(users_at_depot > 0, [(0, 0), (1, 0)]).ravel()
    for number in range(graph.nodes.family.max() + 1):
        own, original = graph.copies(np.array([number]))
        nodes, parts = own.nodes, np.unique(own.nodes.part)
        system = {
            "graph": own,
            "policy": options["policy"],
            "users_at_depot": shares_the_shelf[original],
            "repair_cv": repair_cv.ravel()[original],
        }
        system |= {"demand_rate": nodes.user_rate, "variance_to_mean": 2 * nodes.user_size - 1}
        system |= {"base_stock": nodes.stock, "condemnation_fraction": nodes.chances[:, 1]}
        pace, run, limits = family.pace(system), family.run, dict(controls)
        if len(sources := np.unique(nodes.part[nodes.user_rate * nodes.rate_cv > 0])):
            stream = np.where(
                np.isin(nodes.part, sources), np.searchsorted(sources, nodes.part), len(sources)
            )
            system |= {
                "demand_rate_cv": np.append(inputs["demand_rate_cv"][sources], 0),
                "factor_of_stream": stream,
            }
            run = over_factors(run, pace)  # type: ignore[assignment]
            limits["max_requisitions"] /= STRATA * (1 + nodes.rate_cv.max())
        rng = np.random.default_rng([int(controls["seed"]), number])
        values, events, requisitions, converged = replicate(rng, run, system, pace, limits)
        means, mean = values["pipeline_mean"], values["pipeline_mean"].mean(0)
        values["pipeline_variance"] = values.pop("pipeline_square") - (2 * means - mean) * mean
        events |= {"all_backorders": events["backorders"], "in_repair": events["on_hand"]}
        samples, sizes = (_by_part(found, len(parts), values) for found in (values, events))
        _add_cost(model, systems.subset(np.tile(parts, len(means))), samples, sizes)
        outcome = {
            "requisitions": np.full(len(parts), requisitions),
            "converged": np.full(len(parts), converged),
        }
        for name, sample in samples.items():
            outcome |= {
                name: sample.mean(0),
                f"{name}_half_width": half_width(sample, sizes[name][0]),
            }
        for name, found in outcome.items():
            results.setdefault(name, np.zeros((len(systems), *found.shape[1:])))[parts] = found
        progress.advance(len(parts))
    return results


def _by_part(found: Arrays, parts: int, like: Arrays) -> Arrays:
    """From arrays by node to results at [run, part] and perhaps [base]."""
    shaped = {n: (found[n] + 0 * like[n]).reshape(len(like[n]), parts, -1) for n in like}
    results = {f"depot_{name}": shaped[source][..., 0] for source, name in _AT_DEPOT.items()}
    results["order_rate"] = shaped["order_rate"][..., 0]
    return results | {
        n: v[..., 1:] for n, v in shaped.items() if n not in ("order_rate", "in_repair")
    }


def _add_cost(model: Model, runs: Systems, samples: Arrays, sizes: Arrays) -> None:
    assert model.inventory
    worse = {n: v + sizes[n] * (-1 if n == "fill_rate" else 1) for n, v in samples.items()}
    flat = [
        {n: v.reshape(len(runs), *v.shape[2:]) for n, v in some.items()}
        for some in (samples, worse)
    ]
    for some in flat:
        add_cost(runs, some, model.inventory.amounts)
    if "cost" in flat[0]:
        samples["cost"] = flat[0]["cost"].reshape(samples["order_rate"].shape)
        sizes["cost"] = flat[1]["cost"].reshape(samples["cost"].shape) - samples["cost"]
