"""Every measure of a two-echelon system with single-unit demand (Shanker, 1977, chapter 4)."""

import jax.numpy as jnp
from jax import Array

from rotables.kernels.echelons import one_for_one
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
    local_mean = own_mean(network, depot_stock)
    if method == "exact" and one_for_one.applies(windows) and not distributions:
        results, depot_variance = one_for_one.evaluate(
            network.depot_mean, depot_stock, network.share, local_mean, base_stock, windows
        )
        results |= {"depot_in_repair": network.in_repair, "order_rate": network.order_rate}
    else:
        stocks = depot_stock, base_stock
        results, depot_variance = _from_laws(network, *stocks, method, windows, distributions)
    mean, variance = pipeline_moments(
        local_mean, network.share, results["depot_backorders"], depot_variance, method
    )
    return results | {
        "waiting_time": per_demand(results["backorders"], network.demand_rate),
        "pipeline_mean": mean,
        "pipeline_variance": variance,
    }


def _from_laws(
    network: Network,
    depot_stock: Array,
    base_stock: Array,
    method: str,
    windows: Windows,
    distributions: bool,
) -> tuple[dict[str, Array], Array]:
    """The stock measures in any case, and the variance of the depot's backorders."""
    shortfall = shortfall_law(network, windows)
    backorders = backorder_law(shortfall, depot_stock, windows.backorders)
    local_mean, (depot_backorders, variance) = own_mean(network, depot_stock), backorders.moments()
    if method == "exact":
        first, head = child_pipeline(backorders, network.share, local_mean, windows)
    else:
        moments = pipeline_moments(local_mean, network.share, depot_backorders, variance, method)
        law = fitted_law(*moments, method, windows)
        first, head = law.first, head_of(law.pmf, windows.levels)

    results = stock_measures(head, base_stock - first) | {"depot_backorders": depot_backorders}
    results |= depot_measures(network, shortfall, depot_stock, windows)
    results["defect"] = worst(
        shortfall_defect(network, shortfall, windows),
        mismatch(depot_backorders + depot_stock, shortfall.moments()[0] + results["depot_on_hand"]),
        head_defect(head, local_mean + network.share * depot_backorders[None], first),
        axes=depot_stock.ndim,
    )
    if distributions:
        laws = depot_laws(network, shortfall, windows)
        results |= as_outputs({"pipeline": Window(first, head[:-2]), **laws})
    return results, variance


def own_mean(network: Network, depot_stock: Array) -> Array:
    """The mean of the part of each base's pipeline that is independent of the depot."""
    return network.local_mean + jnp.where(depot_stock[None] == 0, network.first_order_mean, 0.0)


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
