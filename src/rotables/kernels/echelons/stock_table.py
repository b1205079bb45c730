"""One measure at every depot stock and every base stock, for little more than the cost of one.

Any measure f(s) of a base stock s is linear in the pipeline's law. Adding a unit to the pipeline
with probability p turns it into (Wf)(s) = (1 − p)·f(s) + p·f(s − 1). With g the measure of the
base's own pipeline alone, the measure at depot stock S is P(M < S)·g + H(S), where

    H(S) = W H(S + 1) + P(M = S)·g.

So one pass down from the tail of the depot's shortfall M visits every depot stock.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.echelons.depot import backorder_law, shortfall_defect, shortfall_law
from rotables.kernels.echelons.measures import fitted_law, own_mean, pipeline_moments
from rotables.kernels.echelons.network import Network
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.laws.arrays import level_index, resize, running_sum
from rotables.kernels.laws.counts import Window, count_law
from rotables.kernels.laws.heads import at_most_one, measure_by_stock, per_demand
from rotables.kernels.laws.self_check import window_defect, worst

PROBABILITIES = ("fill_rate", "in_stock_probability", "no_backorder_probability")
MOMENTS = ("pipeline_mean", "pipeline_variance")
MEASURES = ("backorders", "on_hand", "waiting_time", *PROBABILITIES, *MOMENTS)


def tabulate(
    network: Network, shape: tuple[int, int], measure: str, method: str, windows: Windows
) -> tuple[Array, Array]:
    """The measure at [depot stock, base stock, base, …] from stocks of zero, and the defect."""
    if measure == "waiting_time":
        backorders, defect = tabulate(network, shape, "backorders", method, windows)
        return per_demand(backorders, network.demand_rate[None, None]), defect
    shortfall = shortfall_law(network, windows, from_zero=True)
    if method == "exact" and measure not in MOMENTS:
        table, defect = _by_recursion(network, shortfall, shape, measure, windows)
    else:
        table, defect = _by_moments(network, shortfall, shape, measure, method, windows)
    defect = worst(defect, shortfall_defect(network, shortfall, windows), axes=shortfall.first.ndim)
    return at_most_one(table) if measure in PROBABILITIES else table, defect


def _by_recursion(
    network: Network, shortfall: Window, shape: tuple[int, int], measure: str, windows: Windows
) -> tuple[Array, Array]:
    depot_levels, levels = shape
    local = count_law(
        network.local_mean, None, windows.local, large=bool(windows.large), from_zero=True
    )
    alone, share = measure_by_stock(local.pmf, levels, measure), network.share[None]
    pmf = resize(shortfall.pmf, max(windows.depot, depot_levels))[:, None, None]

    def step(state: tuple[Array, Array], equal: Array) -> tuple[Array, Array]:
        short, above = state
        one_less = resize(short, levels, before=1)
        if measure == "backorders":
            # At a stock of −1 every outcome has one more backorder; the other measures are 0.
            one_less += (level_index(levels, share[0]) == 0) * (short[:1] + above)
        return (1 - share) * short + share * one_less + equal * alone, above + equal

    def row(state: tuple[Array, Array], chances: Any) -> tuple[tuple[Array, Array], Array]:
        equal, below = chances
        state = step(state, equal)
        return state, state[0] + below * alone

    state = jnp.zeros_like(alone), jnp.zeros_like(pmf[0])
    state, _ = lax.scan(lambda *a: (step(*a), None), state, pmf[depot_levels:], reverse=True)
    below = resize(running_sum(pmf[:depot_levels]), depot_levels, before=1)
    _, table = lax.scan(row, state, (pmf[:depot_levels], below), reverse=True)
    return table, window_defect(local, network.local_mean)


def _by_moments(
    network: Network,
    shortfall: Window,
    shape: tuple[int, int],
    measure: str,
    method: str,
    windows: Windows,
) -> tuple[Array, Array]:
    depot_levels, levels = shape

    def row(level: Array) -> tuple[Array, Array]:
        stock = jnp.full_like(shortfall.first, level)
        depot_moments = backorder_law(shortfall, stock, windows.depot).moments()
        moments = pipeline_moments(own_mean(network, stock), network.share, *depot_moments, method)
        if measure in MOMENTS:
            values = moments[MOMENTS.index(measure)]
            return jnp.broadcast_to(values, (levels, *values.shape)), jnp.zeros_like(values)
        law = fitted_law(*moments, method, windows, from_zero=True)
        return measure_by_stock(law.pmf, levels, measure), window_defect(law, moments[0])

    return lax.map(row, jnp.arange(depot_levels, dtype=float))
