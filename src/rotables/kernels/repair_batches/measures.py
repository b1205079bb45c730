"""Procurement with batch repair (Freiheit, 1967), for arrays of systems.

With both buffers at their best, the cost is a function of the repair batch plus a function of the
purchase quantity. Only the whole number of inductions ties the two together. So the best number is
next to the ratio of the two separate optima, however large that is.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri
from jax.scipy.stats import norm

# Only a guard against an endless loop: a policy usually settles in some 40 iterations.
_MOST_ITERATIONS = 2_000


class _Sources(NamedTuple):
    """Repair and procurement, on a first axis of length 2."""

    rate: Array
    """Units supplied per unit time."""
    setup: Array
    holding: Array
    """Cost per unit time for each unit in a lot."""
    spread: Array
    """The standard deviation of demand over the lead time."""
    tail_per_unit: Array
    """Equations 24 and 26: the best chance of a shortage is this times the lot."""
    shortage_cost: Array

    def best_buffer(self, lots: Array) -> Array:
        return -self.spread * ndtri(jnp.minimum(self.tail_per_unit * lots, 1 - 1e-12))

    def shortage(self, buffer: Array) -> Array:
        """The mean units short in one lead time."""
        z = buffer / jnp.where(self.spread > 0, self.spread, 1.0)
        return jnp.where(
            self.spread > 0, self.spread * (norm.pdf(z) - z * ndtr(-z)), jnp.maximum(-buffer, 0)
        )

    def lot_costs(self, lots: Array) -> Array:
        """Setup and shortage cost per unit time, times the lot."""
        return self.rate * (self.setup + self.shortage_cost * self.shortage(self.best_buffer(lots)))


def best_policy(inputs: dict[str, Array], procedure: int) -> dict[str, Array]:
    """The best policy, or the best that agrees with as much of one as is given."""
    sources = _sources(inputs)
    if "inductions" in inputs:
        return _policy(inputs, sources, inputs["inductions"], procedure)
    start = jnp.sqrt(sources.rate * sources.setup / sources.holding)
    lots = _settle(lambda lots: jnp.sqrt(sources.lot_costs(lots) / sources.holding), start)
    ratio = jnp.floor(lots[1] / lots[0] * sources.rate[0] / sources.rate[1])
    candidates = jnp.maximum(jnp.stack([ratio, ratio + 1]), 1)
    both = lax.map(lambda number: _policy(inputs, sources, number, procedure), candidates)
    cost = jnp.where(both["largest_tail"] < 1, both["total_cost"], jnp.inf)
    return {name: jnp.where(cost[0] <= cost[1], v[0], v[1]) for name, v in both.items()}


def _sources(system: dict[str, Array]) -> _Sources:
    demand, recovered, holding = (
        system[k] for k in ("demand_rate", "recovery_rate", "holding_cost")
    )
    shares = jnp.stack([recovered, 1 - recovered])
    variance = demand[None] * jnp.stack([system["repair_time"], system["procurement_lead_time"]])
    return _Sources(
        shares * demand[None],
        jnp.stack([system["induction_cost"], system["order_cost"]]),
        (holding[None] * shares + (system["carcass_holding_cost"] * recovered)[None]) / 2,
        jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1.0)), 0.0),
        (holding / (system["shortage_cost"] * demand))[None],
        system["shortage_cost"][None],
    )


def _policy(
    system: dict[str, Array], sources: _Sources, inductions: Array, procedure: int
) -> dict[str, Array]:
    """The policy with this many repair batches to each purchase, and its cost."""
    sizes = jnp.stack([jnp.ones_like(inductions), inductions * sources.rate[1] / sources.rate[0]])
    holding = (sources.holding * sizes).sum(0)
    batch = system.get("repair_batch")
    if batch is None:
        start = jnp.sqrt((sources.rate * sources.setup / sizes).sum(0) / holding)
        batch = _settle(
            lambda q: jnp.sqrt((sources.lot_costs(q[None] * sizes) / sizes).sum(0) / holding), start
        )
    lots, cycle = batch[None] * sizes, inductions * batch / sources.rate[0]
    repair_time, lead_time = system["repair_time"], system["procurement_lead_time"]
    ahead = (lead_time - repair_time) / cycle
    if procedure == 1:
        ahead = jnp.floor(lead_time / cycle) - jnp.floor(repair_time / cycle)
    offsets = sources.spread**2 + jnp.stack([ahead * lots[1], -ahead * inductions * batch])

    buffers, tail = sources.best_buffer(lots), (sources.tail_per_unit * lots).max(0)
    if "repair_reorder_point" in system:
        points = jnp.stack([system["repair_reorder_point"], system["procurement_reorder_point"]])
        buffers, tail = points - offsets, jnp.zeros_like(tail)
    points, recovered = offsets + buffers, system["recovery_rate"]
    on_shelf = (sources.rate * (buffers + lots / 2)).sum(0) / system["demand_rate"]
    carcasses = recovered * (sources.spread[0] ** 2 + lots.sum(0) / 2)
    costs = {
        "cost_of_ordering": (sources.rate * sources.setup / lots).sum(0),
        "cost_of_holding": system["holding_cost"] * on_shelf,
        "cost_of_carcasses": system["carcass_holding_cost"] * carcasses,
        "cost_of_shortage": system["shortage_cost"]
        * (sources.rate * sources.shortage(buffers) / lots).sum(0),
    }
    return costs | {
        "total_cost": jnp.stack(list(costs.values())).sum(0),
        "inductions": inductions,
        "repair_batch": batch,
        "procurement_quantity": lots[1],
        "repair_reorder_point": points[0],
        "procurement_reorder_point": points[1],
        "repair_buffer": buffers[0],
        "procurement_buffer": buffers[1],
        "cycle_time": cycle,
        "never_regained": (points[1] > points[0] + batch).astype(float),
        "largest_tail": tail,
    }


def _settle(update: Callable[[Array], Array], start: Array) -> Array:
    """Iterate to a fixed point. Each entry stops by itself, whatever it is batched with."""

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        value, moving, count = state
        new = jnp.where(moving, update(value), value)
        return new, jnp.abs(new - value) > 1e-13 * value, count + 1

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        return state[1].any() & (state[2] < _MOST_ITERATIONS)

    def iterate(_: object, first: Array) -> Array:
        state = first, jnp.ones(first.shape, bool), jnp.zeros((), int)
        return lax.while_loop(unsettled, step, state)[0]

    # The loop has no reverse derivative, but the equation that it solves does.
    return lax.custom_root(
        lambda value: update(value) - value,
        start,
        iterate,
        lambda slope, change: change / slope(jnp.ones_like(change)),
    )
