"""Units brought by the arrivals of a gamma renewal process in two nested windows.

Time is in mean gaps, and runs back from now. With T(n) the sum of n gaps, an arrival sees at least
a arrivals within ``near`` and a + d within ``far`` with probability

    P(a, d) = P(T(a) ≤ near, T(a + d) ≤ far).

From a random moment the same probability is M(a − 1, d) − M(a, d), where

    M(a, d) = ∫ P(T(a) ≤ near − v) · P(T(d) ≤ far − near + v) dv   over 0 < v < near.

Both are matrix products over one set of nodes. Constant gaps need no integral.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammainc, gammaln

from rotables.kernels.laws.arrays import powers
from rotables.kernels.laws.quadrature import tanh_sinh


def renewal_transforms(
    inner: Array, outer: Array, near: Array, far: Array, cv: Array, counts: int, nodes: int
) -> tuple[Array, Array]:
    """E inner^(arrivals within near) · outer^(further ones), at a random moment and at an arrival.

    Without ``nodes``, the two windows must be the same.
    """
    shape = 1 / jnp.where(cv > 0, cv, 1.0) ** 2
    inner_powers = powers(inner, counts)
    if nodes:
        outer_powers = powers(outer, counts)
        laws = [_differences(both) for both in _reach_both(near, far, shape, counts, nodes)]
        moment, arrival = (((law @ outer_powers) * inner_powers).sum(0) for law in laws)
    else:
        moment, arrival = (
            -jnp.diff(tail) @ inner_powers for tail in _reach(near, shape, counts + 1)
        )
    even_moment, even_arrival = _evenly_spaced(inner, outer, near, far)
    return jnp.where(cv > 0, moment, even_moment), jnp.where(cv > 0, arrival, even_arrival)


def _within(size: int, times: Array, shape: Array) -> tuple[Array, Array]:
    """P(T(n) ≤ time) at [n, time]; and for the last time, the same with 1 added to the law's shape.

    The incomplete gamma function takes seconds to compile, so one call serves all times.
    """
    number = jnp.arange(float(size))[:, None]
    extra = jnp.append(jnp.zeros_like(times), 1)[None]
    times = jnp.append(times, times[-1])[None]
    value = gammainc(jnp.maximum(number, 1) * shape + extra, jnp.maximum(times * shape, 1e-300))
    chances = jnp.where(number > 0, jnp.where(times > 0, value, 0.0), 1.0)
    return chances[:, :-1], chances[:, -1]


def _at_random(time: Array, fits: Array, fits_with_more: Array) -> Array:
    """P(at least n arrivals within the time) from a random moment, given the two of ``_within``."""
    room = time * fits - jnp.arange(len(fits)) * fits_with_more
    return jnp.append(1.0, -jnp.diff(room))


def _reach(time: Array, shape: Array, size: int) -> tuple[Array, Array]:
    """P(at least n arrivals within the time), at a random moment and at an arrival."""
    fits, fits_with_more = _within(size, time[None], shape)
    return _at_random(time, fits[:, 0], fits_with_more), fits[:, 0]


def _reach_both(
    near: Array, far: Array, shape: Array, counts: int, nodes: int
) -> tuple[Array, Array]:
    """P(at least a within near, and a + d within far) at [a, d], from both points of view."""
    part, rest, weights = (near * rule for rule in tanh_sinh(nodes))
    time = far - near + part
    times = jnp.concatenate([rest, time, near[None], far[None]])
    fits, far_with_more = _within(counts + 1, times, shape)
    first, second, whole, within_far = jnp.split(
        fits, [len(rest), len(times) - 2, len(times) - 1], axis=1
    )
    room = (weights[None] * first) @ second.T

    number = jnp.arange(counts + 1.0)[:, None]
    size = jnp.maximum(number, 1) * shape
    scaled = jnp.maximum(time[None] * shape, 1e-300)
    density = (number > 0) * shape * jnp.exp((size - 1) * jnp.log(scaled) - scaled - gammaln(size))
    # Subtracting the first factor's value at v = 0 cancels the density's pole there.
    arrival = whole * within_far.T - (weights[None] * (whole - first)) @ density.T
    none_within_near = _at_random(far, within_far[:, 0], far_with_more)
    return jnp.concatenate([none_within_near[None], -jnp.diff(room, axis=0)]), arrival


def _differences(both: Array) -> Array:
    """From P(N1 ≥ a, N2 ≥ a + d) to P(N1 = a, N2 = a + d)."""
    one_more = jnp.concatenate([both[1:, :1], both[1:, :-1]], axis=1)
    return -jnp.diff(both[:-1] - one_more, axis=1)


def _evenly_spaced(inner: Array, outer: Array, near: Array, far: Array) -> tuple[Array, Array]:
    """The counts are constant in each of three stretches of a gap, and a fourth is an arrival."""
    edges = jnp.sort(jnp.stack([0.0, near % 1, far % 1, 1.0]))
    phases = (edges[:-1] + edges[1:]) / 2

    def counts(time: Array) -> Array:
        # A unit that is due back at the very moment of an arrival is back in time for it.
        at_an_arrival = jnp.ceil(time - 5e-10) - 1
        return jnp.maximum(jnp.append(jnp.ceil(time - phases), at_an_arrival), 0)[:, None]

    further = counts(far) - counts(near)
    units = jnp.exp(counts(near) * _log(inner)[None] + further * _log(outer)[None])
    return jnp.diff(edges) @ units[:-1], units[-1]


def _log(base: Array) -> Array:
    return jnp.log(jnp.where(base == 0, 1e-300, base))
