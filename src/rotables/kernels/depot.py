"""The depot of a two-echelon system with single-unit demand.

Its pipeline N is Poisson, and its inventory position Z is uniform on S − Q + 1 … S. Net stock is
Z − N = S − M, where the *shortfall* M is N plus a uniform count on 0 … Q − 1. Everything after
that is as if the depot had a one-for-one stock S and the pipeline M.
"""

import jax.numpy as jnp
from jax import Array

from rotables.kernels.counts import Window, count_law
from rotables.kernels.heads import at_most_one
from rotables.kernels.levels import level_index, running_sum, take
from rotables.kernels.network import Network
from rotables.kernels.windows import Windows


def shortfall_law(network: Network, windows: Windows, *, from_zero: bool = False) -> Window:
    """The law of M, the distance of the depot's net stock below S."""
    pipeline = count_law(
        network.depot_mean, None, windows.depot, large=bool(windows.large), from_zero=from_zero
    )
    if not windows.lots:
        return pipeline
    # P(M = n) = P(n − Q < N ≤ n) / Q, taken from whichever end of the law keeps its digits.
    quantity = network.order_quantity[None]
    index = level_index(windows.depot, pipeline.first) + jnp.zeros_like(quantity)
    at_most, at_least = running_sum(pipeline.pmf), running_sum(pipeline.pmf, reverse=True)
    from_below = at_most - take(at_most, index - quantity)
    from_above = take(at_least, jnp.maximum(index - quantity + 1, 0)) - take(at_least, index + 1)
    return Window(pipeline.first, jnp.where(at_most < 0.5, from_below, from_above) / quantity)


def backorder_law(shortfall: Window, stock: Array, size: int) -> Window:
    """The law of (M − S)⁺."""
    first = jnp.maximum(shortfall.first - stock, 0)
    start = (stock + first)[None]
    lowest = jnp.where(shortfall.counts <= start, shortfall.pmf, 0.0).sum(0, keepdims=True)
    index = level_index(size, stock)
    return Window(
        first,
        jnp.where(index == 0, lowest, take(shortfall.pmf, start - shortfall.first[None] + index)),
    )


def depot_stock_measures(shortfall: Window, stock: Array) -> dict[str, Array]:
    """The depot's fill rate and mean stock on hand."""
    left = stock[None] - shortfall.counts
    return {
        "depot_fill_rate": at_most_one(jnp.where(left > 0, shortfall.pmf, 0.0).sum(0)),
        "depot_on_hand": (jnp.maximum(left, 0) * shortfall.pmf).sum(0),
    }
