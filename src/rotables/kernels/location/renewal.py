"""Units brought by the arrivals of a gamma renewal process in two nested windows.

Time is in mean gaps, and runs back from now. With T(n) the sum of n gaps, an arrival sees at least
a arrivals within ``near`` and a + d within ``far`` with probability

    P(a, d) = P(T(a) ≤ near, T(a + d) ≤ far).

From a random moment the same probability is M(a − 1, d) − M(a, d), where

    M(a, d) = ∫ P(T(a) ≤ near − v) · P(T(d) ≤ far − near + v) dv   over 0 < v < near.

Both are matrix products over one set of nodes. Constant gaps need no integral.
"""

from itertools import pairwise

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


def _within(number: Array, time: Array, shape: Array, extra: float = 0.0) -> Array:
    """P(T(number) ≤ time), with ``extra`` added to the gamma law's shape."""
    value = gammainc(jnp.maximum(number, 1) * shape + extra, jnp.maximum(time * shape, 1e-300))
    return jnp.where(number > 0, jnp.where(time > 0, value, 0.0), 1.0)


def _reach(time: Array, shape: Array, size: int) -> tuple[Array, Array]:
    """P(at least n arrivals within the time), at a random moment and at an arrival."""
    number = jnp.arange(float(size))
    fits = _within(number, time, shape)
    room = time * fits - number * _within(number, time, shape, extra=1.0)
    return jnp.append(1.0, -jnp.diff(room)), fits


def _reach_both(
    near: Array, far: Array, shape: Array, counts: int, nodes: int
) -> tuple[Array, Array]:
    """P(at least a within near, and a + d within far) at [a, d], from both points of view."""
    part, rest, weights = (near * rule[None] for rule in tanh_sinh(nodes))
    number, time = jnp.arange(counts + 1.0)[:, None], far - near + part
    first, whole = _within(number, rest, shape), _within(number, near, shape)
    room = (weights * first) @ _within(number, time, shape).T

    size, scaled = jnp.maximum(number, 1) * shape, jnp.maximum(time * shape, 1e-300)
    density = (number > 0) * shape * jnp.exp((size - 1) * jnp.log(scaled) - scaled - gammaln(size))
    # Subtracting the first factor's value at v = 0 cancels the density's pole there.
    arrival = whole * _within(number, far, shape).T - (weights * (whole - first)) @ density.T
    moment = jnp.concatenate([_reach(far, shape, counts + 1)[0][None], -jnp.diff(room, axis=0)])
    return moment, arrival


def _differences(both: Array) -> Array:
    """From P(N1 ≥ a, N2 ≥ a + d) to P(N1 = a, N2 = a + d)."""
    one_more = jnp.concatenate([both[1:, :1], both[1:, :-1]], axis=1)
    return -jnp.diff(both[:-1] - one_more, axis=1)


def _evenly_spaced(inner: Array, outer: Array, near: Array, far: Array) -> tuple[Array, Array]:
    def units(first: Array, total: Array) -> Array:
        return _power(inner, first) * _power(outer, total - first)

    edges = jnp.sort(jnp.stack([0.0, near % 1, far % 1, 1.0]))
    moment = jnp.zeros_like(inner)
    for low, high in pairwise(edges):
        phase = (low + high) / 2
        first, total = (jnp.maximum(jnp.ceil(time - phase), 0) for time in (near, far))
        moment += (high - low) * units(first, total)
    # A unit that is due back at the very moment of an arrival is back in time for it.
    first, total = (jnp.maximum(jnp.ceil(time - 5e-10) - 1, 0) for time in (near, far))
    return moment, units(first, total)


def _power(base: Array, exponent: Array) -> Array:
    return jnp.exp(exponent * jnp.log(jnp.where(base == 0, 1e-300, base)))
