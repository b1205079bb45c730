"""A stock that is reordered with any lead time, coupled to a second, Markovian stock.

The state is (level of product 1, state y of product 2). The level only falls, except when an order
arrives, so the process starts afresh at each order, from the y of that moment. A cycle is a lead
time, which uniformisation follows event by event, and then a descent to the reorder point, which
takes one small solve per level. No matrix is larger than y × y.

Everything is discounted at a rate s. At s = 0 it gives the long run, and at complex s the Laplace
transform of the law at a time, which Euler summation inverts (Abate and Whitt, 1995).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rotables.kernels.laws.arrays import resize
from rotables.kernels.laws.markov import long_run_visits
from rotables.kernels.two_products.lead_time_events import LeadTime

# A guard on the loop through a lead time, which reports whether it settled.
MOST_EVENTS = 5_000_000
# Inverting the transform aliases by e^−damping and magnifies rounding by e^(damping / 2).
# This keeps both near 1e-9 or below.
_DAMPING = 20.0
# The series alternates, so its last partial sums are averaged with binomial weights of this order.
_AVERAGED = 14
# Terms past the least number, after which the change that remains is returned as the error.
_EXTRA_TERMS = 300


class Coupled(NamedTuple):
    """Each state has two ways out, with rates at [level, y]."""

    top: Array
    reorder_point: Array
    full: Array
    """The y of a full second stock."""
    drop_rate: Array
    drop_target: Array
    """The next y when the level falls by one."""
    move_rate: Array
    move_target: Array
    """The next y when it does not."""
    lead_time: LeadTime
    waiting_levels: int
    """Static: more than the reorder point."""

    @property
    def clock(self) -> Array:
        """A rate above that of leaving any state with an order open."""
        waiting = jnp.arange(len(self.drop_rate))[:, None] <= self.reorder_point
        return (
            1.05 * jnp.where(waiting, self.drop_rate + self.move_rate, 0).max()
            + 1e-9 * self.drop_rate.max()
        )


def long_run_law(system: Coupled) -> tuple[Array, Array, Array]:
    """The law at [level, y], the rate of orders, and whether the sums settled."""
    stays, first, cycle, settled = _cycle(system, jnp.zeros(()))
    times = _occupancy(system, jnp.zeros(()), stays, long_run_visits(first, cycle), 0.0)
    return jnp.maximum(times, 0) / times.sum(), 1 / times.sum(), settled


def law_at(system: Coupled, time: Array, terms: Array) -> tuple[Array, Array]:
    """The law at a time from full stocks, and its error, from at least ``terms`` terms."""
    span = jnp.maximum(time, 1e-30 / system.drop_rate.max())
    averaging = np.array([math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)])

    def add_term(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, sums, _ = state
        s = (_DAMPING + 2j * jnp.pi * count) / (2 * span)
        stays, first, cycle, _ = _cycle(system, s)
        orders = jnp.linalg.solve(jnp.eye(len(cycle)) - cycle.T, first)
        sign = jnp.where(count == 0, 0.5, 1 - 2 * (count % 2)) * jnp.exp(_DAMPING / 2) / span
        total = sums[-1] + sign * _occupancy(system, s, stays, orders, 1.0).real
        new = jnp.concatenate([sums[1:], total[None]])
        return count + 1, new, jnp.abs(estimate(new) - estimate(sums)).sum()

    def estimate(sums: Array) -> Array:
        return jnp.tensordot(averaging / averaging.sum(), sums, 1)

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        count, _, change = state
        return (count < terms) | ((change > 1e-9) & (count < terms + _EXTRA_TERMS))

    start = jnp.zeros(()), jnp.zeros((_AVERAGED + 1, *system.drop_rate.shape)), jnp.ones(())
    _, sums, change = lax.while_loop(unsettled, add_term, start)
    law = jnp.maximum(estimate(sums), 0)
    return law / law.sum(), change


def _cycle(system: Coupled, s: Array) -> tuple[Array, Array, Array, Array]:
    """Times at each level of a descent; y at the first order; y from one order to the next."""
    levels, states = system.drop_rate.shape
    identity = jnp.eye(states, dtype=s.dtype)

    def climb(below: Array, level: Array) -> tuple[Array, tuple[Array, Array]]:
        drop, move = system.drop_rate[level], system.move_rate[level]
        above = level > system.reorder_point
        leaving = jnp.diag(s + drop + move) - move[:, None] * identity[system.move_target]
        stay = jnp.linalg.inv(jnp.where(above, leaving, identity))
        landing = jnp.where(above, stay @ (drop[:, None] * below[system.drop_target]), identity)
        return landing, (stay, landing)

    _, climbed = lax.scan(climb, identity, jnp.arange(levels))
    stays, landings = climbed
    drop, move, rest = (chance[..., None] for chance in _chances(system))

    def look_back(values: Array) -> Array:
        lower = resize(values, len(values), before=1)
        return (
            rest * values
            + move * values[:, system.move_target]
            + drop * lower[:, system.drop_target]
        )

    arrival = jnp.minimum(
        jnp.arange(system.waiting_levels) + system.top - system.reorder_point, system.top
    )
    cycle, _, settled = _over_lead_time(system, s, look_back, landings[arrival])
    return stays, landings[system.top, system.full], cycle[system.reorder_point], settled


def _occupancy(
    system: Coupled, s: Array, stays: Array, orders: Array, started_full: float
) -> Array:
    """The time spent in each state, given the orders placed in each y."""
    levels, states = system.drop_rate.shape
    drop, move, rest = _chances(system)

    def look_ahead(law: Array) -> Array:
        fallen = resize((drop * law)[1:], len(law))
        return (
            (rest * law)
            .at[:, system.move_target]
            .add(move * law)
            .at[:, system.drop_target]
            .add(fallen)
        )

    placed = (
        jnp.zeros((system.waiting_levels, states), orders.dtype)
        .at[system.reorder_point]
        .set(orders)
    )
    at_arrival, waiting, _ = _over_lead_time(system, s, look_ahead, placed)
    arrivals = jnp.roll(resize(at_arrival, levels), system.top - system.reorder_point, 0)

    def descend(from_above: Array, level: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        number, arriving, stay = level
        time = jnp.where(number > system.reorder_point, (from_above + arriving) @ stay, 0)
        return jnp.zeros_like(time).at[system.drop_target].add(
            time * system.drop_rate[number]
        ), time

    arrivals = arrivals.at[system.top, system.full].add(started_full)
    _, times = lax.scan(
        descend, jnp.zeros_like(orders), (jnp.arange(levels), arrivals, stays), reverse=True
    )
    return times + resize(waiting, levels)


def _chances(system: Coupled) -> tuple[Array, Array, Array]:
    """Those of a drop, a move and neither at one tick of the clock, while an order is open."""
    waiting = jnp.arange(system.waiting_levels)[:, None] <= system.reorder_point
    drop, move = (
        jnp.where(waiting, resize(rate, system.waiting_levels) / system.clock, 0)
        for rate in (system.drop_rate, system.move_rate)
    )
    return drop, move, 1 - drop - move


def _over_lead_time(
    system: Coupled, s: Array, tick: Callable[[Array], Array], start: Array
) -> tuple[Array, Array, Array]:
    """The value at the end of a lead time, its integral over it, and whether both settled.

    The loop stops once the lead time is over or the value no longer changes. What is left of the
    weights then goes to the last value.
    """
    law, clock = system.lead_time, system.clock
    rates = (s, s.real)  # The weights at the real part bound those at s.
    ending = [law.transform(rate) for rate in rates]
    lasting = [
        jnp.where(r == 0, law.mean, (1 - e) / jnp.where(r == 0, 1, r))
        for r, e in zip(rates, ending, strict=True)
    ]

    def step(state: tuple) -> tuple:
        count, value, at_end, integral, series, _ = state
        updated = []
        for rate, (carried, stay, end_left, time_left) in zip(rates, series, strict=True):
            end, carried = law.weight(count, carried, rate, clock)
            stay = (clock * stay - end) / (rate + clock)
            updated.append((carried, stay, end_left - end, time_left - stay))
            if len(updated) == 1:
                at_end, integral = at_end + end * value, integral + stay * value
        new = tick(value)
        still = jnp.abs(new - value).max() <= 2e-16 * jnp.abs(value).max()
        over = updated[1][2] <= 1e-15 * (count + 10)
        return (
            count + 1,
            new,
            at_end,
            integral,
            updated,
            still | (over & (updated[1][3] <= 1e-11 * lasting[1])),
        )

    series = [
        (law.start(r, clock), 1 / clock + 0 * r, e, t)
        for r, e, t in zip(rates, ending, lasting, strict=True)
    ]
    state = jnp.zeros(()), start, 0 * start, 0 * start, series, jnp.array(False)
    _, value, at_end, integral, series, settled = lax.while_loop(
        lambda state: ~state[-1] & (state[0] < MOST_EVENTS), step, state
    )
    return at_end + series[0][2] * value, integral + series[0][3] * value, settled
