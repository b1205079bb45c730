"""One Poisson stream of single units. Such a location is a two-echelon system's depot."""

from types import ModuleType

import jax.numpy as jnp
from jax import Array

from rotables.batch.arrays import AnyArray
from rotables.kernels.echelons.depot import (
    depot_laws,
    depot_measures,
    shortfall_defect,
    shortfall_law,
)
from rotables.kernels.echelons.network import Network, network_of
from rotables.kernels.echelons.windows import Windows, needed_windows
from rotables.kernels.laws.counts import as_outputs
from rotables.kernels.laws.heads import at_most_one, per_demand


def location_windows(xp: ModuleType, values: dict[str, AnyArray]) -> Windows:
    """The least lengths for each system."""
    needed = needed_windows(xp, as_depot(xp, values), 0, 0, "exact")
    return needed._replace(**dict.fromkeys(("backorders", "local", "levels"), 0 * needed.depot))


def evaluate_single_units(
    values: dict[str, Array], windows: Windows, *, distributions: bool = False
) -> dict[str, Array]:
    """The results of ``rotables.single_location``. Per-mode values lead with that axis."""
    network, stock = as_depot(jnp, values), values["stock"]
    shortfall = shortfall_law(network, windows)
    pipeline = shortfall_law(network, windows._replace(lots=0))
    depot = depot_measures(network, shortfall, stock, windows)
    excess = shortfall.counts - stock[None]
    backorders = (jnp.maximum(excess, 0) * shortfall.pmf).sum(0)
    mean, variance = pipeline.moments()
    results = {
        "backorders": backorders,
        "fill_rate": depot["depot_fill_rate"],
        "on_hand": depot["depot_on_hand"],
        "waiting_time": per_demand(backorders, network.depot_rate),
        "in_stock_probability": depot["depot_fill_rate"],
        "no_backorder_probability": at_most_one(((excess <= 0) * shortfall.pmf).sum(0)),
        "pipeline_mean": mean,
        "pipeline_variance": variance,
        "in_repair": depot["depot_in_repair"],
        "order_rate": depot["order_rate"],
        "defect": shortfall_defect(network, shortfall, windows),
    }
    if distributions:
        results |= as_outputs({"pipeline": pipeline, **depot_laws(network, shortfall, windows)})
    return results


def as_depot(xp: ModuleType, values: dict[str, AnyArray]) -> Network:
    """The network whose one base sends it everything."""
    no_base = dict.fromkeys(("base_repair_fraction", "base_repair_time", "ship_time"), 0.0)
    depot = {
        "depot_repair_time": values["repair_time"][0],
        "condemnation_fraction": values["condemnation_fraction"][0],
    }
    return network_of(xp, values | no_base | depot)
