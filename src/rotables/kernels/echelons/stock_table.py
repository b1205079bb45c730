"""One measure at every depot stock and every base stock, for little more than the cost of one.

Any measure f(s) of a base stock s is linear in the pipeline's law. Adding a unit to the pipeline
with probability p turns it into (Wf)(s) = (1 − p)·f(s) + p·f(s − 1). With g the measure of the
base's own pipeline alone, the measure at depot stock S is P(M < S)·g + H(S), where

    H(S) = W H(S + 1) + P(M = S)·g.

So one pass down from the tail of the depot's shortfall M visits every depot stock.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.echelons.depot import backorder_law, shortfall_defect, shortfall_law
from rotables.kernels.echelons.measures import fitted_law, own_mean, pipeline_moments
from rotables.kernels.echelons.network import Network
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.laws.arrays import level_index, resize, running_sum
from rotables.kernels.laws.counts import Window, count_law
from rotables.kernels.laws.heads import at_most_one, head_of, measure_by_stock, per_demand
from rotables.kernels.laws.self_check import head_defect, mismatch, window_defect, worst
from rotables.kernels.laws.streams import count_down, count_stream, head_of_stream

PROBABILITIES = ("fill_rate", "in_stock_probability", "no_backorder_probability")
MOMENTS = ("pipeline_mean", "pipeline_variance")
MEASURES = ("backorders", "on_hand", "waiting_time", *PROBABILITIES, *MOMENTS)


def tabulate(
    network: Network, shape: tuple[int, int], measure: str, method: str, windows: Windows | None
) -> tuple[Array, Array]:
    """The measure at [depot stock, base stock, base, …] from stocks of zero, and the defect.

    A table that ``streams`` needs no windows, if the depot has no lots and no queue.
    """
    if measure == "waiting_time":
        backorders, defect = tabulate(network, shape, "backorders", method, windows)
        return per_demand(backorders, network.demand_rate[None, None]), defect
    if windows is None:
        table, defects = _streamed(network, shape, measure)
    else:
        shortfall = shortfall_law(network, windows, from_zero=True)
        if streams(measure, method):
            table, defect = _in_windows(network, shortfall, shape, measure, windows)
        else:
            table, defect = _by_moments(network, shortfall, shape, measure, method, windows)
        defects = defect, shortfall_defect(network, shortfall, windows)
    defect = worst(*defects, axes=network.depot_rate.ndim)
    return at_most_one(table) if measure in PROBABILITIES else table, defect


def streams(measure: str, method: str) -> bool:
    """Whether the table comes from the recursion, and not from each depot stock's moments."""
    return method == "exact" and measure not in MOMENTS


_State = tuple[Array, Array]
"""H(S) and P(M ≥ S)."""


class _Recursion(NamedTuple):
    """The pass down the depot stocks. ``alone`` is g, and ``share`` is p."""

    alone: Array
    share: Array
    measure: str

    @property
    def start(self) -> _State:
        return jnp.zeros_like(self.alone), jnp.zeros_like(self.share[None, :1])

    def step(self, state: _State, equal: Array) -> _State:
        short, above = state
        share = self.share[None]
        equal = equal[None, None]
        one_less = resize(short, len(short), before=1)
        if self.measure == "backorders":
            # At a stock of −1 every outcome has one more backorder; the other measures are 0.
            one_less += (level_index(len(short), self.share) == 0) * (short[:1] + above)
        return (1 - share) * short + share * one_less + equal * self.alone, above + equal

    def rows(self, state: _State, pmf: Array) -> Array:
        """The table for the depot stocks of ``pmf``, from the state at the next."""

        def row(state: _State, chances: tuple[Array, Array]) -> tuple[_State, Array]:
            state = self.step(state, chances[0])
            return state, state[0] + chances[1][None, None] * self.alone

        below = resize(running_sum(pmf), len(pmf), before=1)
        return lax.scan(row, state, (pmf, below), reverse=True)[1]


def _streamed(
    network: Network, shape: tuple[int, int], measure: str
) -> tuple[Array, tuple[Array, ...]]:
    mean = network.depot_mean
    depot = count_stream(network.depot_mean)
    local, _ = head_of_stream(count_stream(network.local_mean), shape[1])
    shortfall, last_term = head_of_stream(depot, shape[0])
    recursion = _Recursion(measure_by_stock(local, measure), network.share, measure)

    def past_the_table(left: Array, carried: tuple[_State, Array]) -> tuple[_State, Array]:
        state, term = carried
        count = shape[0] + left
        earlier = term * (count + 1) / jnp.maximum(mean, 1e-300)
        term = jnp.where(count == depot.last, last_term, earlier)
        return recursion.step(state, term), term

    start = recursion.start, jnp.zeros_like(mean)
    state, _ = count_down(depot.last + 1 - shape[0], past_the_table, start)
    tail = mismatch(state[1][0, 0], shortfall[-2])
    defects = head_defect(local, network.local_mean), head_defect(shortfall, mean), tail
    return recursion.rows(state, shortfall[:-2]), defects


def _in_windows(
    network: Network, shortfall: Window, shape: tuple[int, int], measure: str, windows: Windows
) -> tuple[Array, Array]:
    mean = network.local_mean
    local = count_law(mean, None, windows.local, large=bool(windows.large), from_zero=True)
    recursion = _Recursion(
        measure_by_stock(head_of(local.pmf, shape[1]), measure), network.share, measure
    )
    pmf = resize(shortfall.pmf, max(windows.depot, shape[0]))
    state, _ = lax.scan(
        lambda *a: (recursion.step(*a), None), recursion.start, pmf[shape[0] :], reverse=True
    )
    return recursion.rows(state, pmf[: shape[0]]), window_defect(local, mean)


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
        return measure_by_stock(head_of(law.pmf, levels), measure), window_defect(law, moments[0])

    return lax.map(row, jnp.arange(depot_levels, dtype=float))
