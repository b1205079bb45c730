"""Every measure of a two-echelon system with single-unit demand (Shanker, 1977, chapter 4)."""

import jax.numpy as jnp
from jax import Array

from rotables.kernels.echelons.depot import (
    backorder_law,
    depot_laws,
    depot_measures,
    shortfall_defect,
    shortfall_law,
)
from rotables.kernels.echelons.network import Network
from rotables.kernels.echelons.sharing import child_pipeline
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.laws.counts import Window, as_outputs, count_law
from rotables.kernels.laws.heads import head_of, per_demand, stock_measures
from rotables.kernels.laws.self_check import head_defect, mismatch, worst


def evaluate_network(
    network: Network,
    depot_stock: Array,
    base_stock: Array,
    method: str,
    windows: Windows,
    *,
    distributions: bool = False,
) -> dict[str, Array]:
    """The results of ``rotables.two_echelon``, with the bases first.

    The fill rate is left out: under Poisson arrivals it is the in-stock probability.

    Each distribution comes as ``<name>_pmf``, whose first entry is the count ``<name>_first``.
    """
    shortfall = shortfall_law(network, windows)
    backorders = backorder_law(shortfall, depot_stock, windows.backorders)
    local_mean, depot_moments = own_mean(network, depot_stock), backorders.moments()
    moments = pipeline_moments(local_mean, network.share, *depot_moments, method)
    first, head = pipeline_head(backorders, network.share, local_mean, moments, method, windows)

    results = stock_measures(head, base_stock - first) | {"depot_backorders": depot_moments[0]}
    results |= depot_measures(network, shortfall, depot_stock, windows)
    results["defect"] = worst(
        shortfall_defect(network, shortfall, windows),
        mismatch(depot_moments[0] + depot_stock, shortfall.moments()[0] + results["depot_on_hand"]),
        head_defect(head, moments[0], first),
        axes=depot_stock.ndim,
    )
    if distributions:
        laws = depot_laws(network, shortfall, windows)
        results |= as_outputs({"pipeline": Window(first, head[:-2]), **laws})
    return results | with_moments(network, results["backorders"], *moments)


def with_moments(
    network: Network, backorders: Array, mean: Array, variance: Array
) -> dict[str, Array]:
    """The results that follow from the bases' backorders and their pipelines' moments."""
    waiting_time = per_demand(backorders, network.demand_rate)
    return {"waiting_time": waiting_time, "pipeline_mean": mean, "pipeline_variance": variance}


def pipeline_head(
    backorders: Window,
    share: Array,
    local_mean: Array,
    moments: tuple[Array, Array],
    method: str,
    windows: Windows,
) -> tuple[Array, Array]:
    """Each base's pipeline under a method, as (first, the head of pipeline − first)."""
    if method == "exact":
        return child_pipeline(backorders, share, local_mean, windows)
    law = fitted_law(*moments, method, windows)
    return law.first, head_of(law.pmf, windows.levels)


def own_mean(network: Network, depot_stock: Array) -> Array:
    """The mean of the part of each base's pipeline that is independent of the depot.

    An idle depot adds nothing to it but derivatives. With no stock, a first demand waits a whole
    turnaround. With one unit, it waits for the rest of another's.
    """
    waits = jnp.select([depot_stock == 0, depot_stock == 1], [1, network.depot_mean / 2], 0)
    return network.local_mean + waits[None] * network.first_order_mean


def pipeline_moments(
    local_mean: Array, share: Array, depot_mean: Array, depot_variance: Array, method: str
) -> tuple[Array, Array]:
    """Each base's pipeline mean, and its variance as the method takes it to be."""
    mean = local_mean + share * depot_mean[None]
    if method == "metric":
        return mean, mean
    if method == "vari_metric":
        # A negative reorder point can put the variance below the mean. No negative binomial
        # law fits that, and the Poisson law is the nearest.
        surplus = depot_variance - depot_mean
        return mean, mean + share**2 * jnp.where(surplus > 0, surplus, 0.0)[None]
    shared = share * (1 - share) * depot_mean[None] + share**2 * depot_variance[None]
    return mean, local_mean + shared


def fitted_law(
    mean: Array, variance: Array, method: str, windows: Windows, *, from_zero: bool = False
) -> Window:
    """METRIC's Poisson pipeline, or VARI-METRIC's negative binomial one."""
    return count_law(
        mean,
        variance if method == "vari_metric" else None,
        windows.local,
        large=bool(windows.large),
        from_zero=from_zero,
    )
