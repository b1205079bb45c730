"""The depot of a two-echelon system with single-unit demand.

Its pipeline N is Poisson, or an M/M/k count plus a Poisson one if repair lines are limited. Its
inventory position Z is uniform on S − Q + 1 … S. Net stock is Z − N = S − M, where the *shortfall*
M is N plus a uniform count on 0 … Q − 1. Everything after that is as if the depot had a
one-for-one stock S and the pipeline M.
"""

import jax.numpy as jnp
from jax import Array

from rotables.kernels.echelons.network import Network
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.laws.arrays import convolve, level_index, running_sum, take, total
from rotables.kernels.laws.counts import Window, count_law, queue_law, uniform_law
from rotables.kernels.laws.heads import at_most_one
from rotables.kernels.laws.self_check import window_defect


def shortfall_law(network: Network, windows: Windows, *, from_zero: bool = False) -> Window:
    """The law of M, the distance of the depot's net stock below S."""
    pipeline = _pipeline_law(network, windows, from_zero)
    if not windows.lots:
        return pipeline
    # P(M = n) = P(n − Q < N ≤ n) / Q, taken from whichever end of the law keeps its digits.
    quantity = network.order_quantity[None]
    index = level_index(windows.depot, pipeline.first) + jnp.zeros_like(quantity)
    at_most, at_least = running_sum(pipeline.pmf), running_sum(pipeline.pmf, reverse=True)
    from_below = at_most - take(at_most, index - quantity)
    from_above = take(at_least, jnp.maximum(index - quantity + 1, 0)) - take(at_least, index + 1)
    return Window(pipeline.first, jnp.where(at_most < 0.5, from_below, from_above) / quantity)


def repair_law(network: Network, windows: Windows) -> Window:
    """The law of the units in repair, with those that wait for a line."""
    if network.servers is None:
        return count_law(network.in_repair, None, windows.depot, large=bool(windows.large))
    return queue_law(network.in_repair, network.servers, windows.depot, large=bool(windows.large))


def _in_repair(network: Network, windows: Windows) -> Array:
    """The mean units in repair. Those that queue follow from Erlang's chance of a wait."""
    if network.servers is None:
        return network.in_repair
    law, work, servers = repair_law(network, windows), network.in_repair, network.servers
    waits = total(jnp.where(law.counts >= servers[None], law.pmf, 0.0))
    return work + waits * work / (servers - work)


def shortfall_defect(network: Network, shortfall: Window, windows: Windows) -> Array:
    """The self-check of ``shortfall_law``."""
    mean = _in_repair(network, windows) + network.on_order + (network.order_quantity - 1) / 2
    return window_defect(shortfall, mean)


def _pipeline_law(network: Network, windows: Windows, from_zero: bool) -> Window:
    large = bool(windows.large)
    if network.servers is None:
        return count_law(network.depot_mean, None, windows.depot, large=large, from_zero=from_zero)
    queue = repair_law(network, windows)
    on_order = count_law(network.on_order, None, windows.on_order, large=large)
    law = Window(queue.first + on_order.first, convolve(queue.pmf, on_order.pmf))
    if not from_zero:
        return law
    index = level_index(windows.depot, law.first) - law.first[None]
    return Window(jnp.zeros_like(law.first), take(law.pmf, index))


def backorder_law(shortfall: Window, stock: Array, size: int) -> Window:
    """The law of (M − S)⁺."""
    first = jnp.maximum(shortfall.first - stock, 0)
    start = (stock + first)[None]
    lowest = total(jnp.where(shortfall.counts <= start, shortfall.pmf, 0.0))[None]
    index = level_index(size, stock)
    return Window(
        first,
        jnp.where(index == 0, lowest, take(shortfall.pmf, start - shortfall.first[None] + index)),
    )


def depot_laws(network: Network, shortfall: Window, windows: Windows) -> dict[str, Window]:
    """The laws of S − Z, of M and of the units in repair."""
    drawdown = uniform_law(network.order_quantity, windows.depot)
    return {"drawdown": drawdown, "shortfall": shortfall, "in_repair": repair_law(network, windows)}


def depot_measures(
    network: Network, shortfall: Window, stock: Array, windows: Windows
) -> dict[str, Array]:
    """The depot's measures, apart from its backorders."""
    left = stock[None] - shortfall.counts
    return {
        "depot_in_repair": _in_repair(network, windows),
        "order_rate": network.order_rate,
        "depot_fill_rate": at_most_one(total(jnp.where(left > 0, shortfall.pmf, 0.0))),
        "depot_on_hand": total(jnp.maximum(left, 0) * shortfall.pmf),
    }
