"""Poisson and binomial functions of single counts, with no windows.

The terms are in the saddle-point form of Loader (2000), which subtracts no large logarithms. A tail
is an integral over the mean, since with n = s − 1

    P(X ≥ s) = ∫₀ᵐ P(X = n | t) dt        E(X − s)⁺ = ∫₀ᵐ (m − t)·P(X = n | t) dt.

Over t from m upwards, the same give P(X < s) and E(s − X)⁺. On the smaller side the integrand falls
away from t = m, so one fixed Gauss-Legendre rule serves every mean. Each derivative is another of
these functions, so it is right at the edges, and to any order.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from rotables.kernels.guards import require_float64

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_DECAY = 42
"""The integrals end where the integrand has fallen by e to this power."""


def poisson_pmf(k: ArrayLike, mean: ArrayLike) -> Array:
    """P(X = k), for a Poisson count X."""
    return _pmf(*_floats(k, mean))


def poisson_sf(k: ArrayLike, mean: ArrayLike) -> Array:
    """P(X > k)."""
    k, mean = _floats(k, mean)
    return _at_least(jnp.floor(k) + 1, mean)


def poisson_loss(stock: ArrayLike, mean: ArrayLike) -> Array:
    """E(X − stock)⁺, the mean backorders. Between whole stocks it is a straight line."""
    stock, mean = _floats(stock, mean)
    above = jnp.floor(stock) + 1
    return _loss(above, mean) + (above - stock) * _at_least(above, mean)


def binomial_pmf(k: ArrayLike, trials: ArrayLike, chance: ArrayLike) -> Array:
    """P(k successes in so many trials)."""
    return _binomial(*_floats(k, trials, chance))


def _floats(*values: ArrayLike) -> list[Array]:
    require_float64()
    return jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in values))


def _with_slope(
    slope: Callable[..., Array],
) -> Callable[[Callable[..., Array]], Callable[..., Array]]:
    """Give a function this derivative by its last argument. The others are counts."""

    def decorate(plain: Callable[..., Array]) -> Callable[..., Array]:
        function = jax.custom_jvp(jax.jit(plain))
        function.defjvp(lambda at, change: (function(*at), slope(*at) * change[-1]))
        return function

    return decorate


def _pmf_slope(k: Array, mean: Array) -> Array:
    return _pmf(k - 1, mean) - _pmf(k, mean)


def _binomial_slope(k: Array, trials: Array, chance: Array) -> Array:
    return trials * (_binomial(k - 1, trials - 1, chance) - _binomial(k, trials - 1, chance))


@_with_slope(_pmf_slope)
def _pmf(k: Array, mean: Array) -> Array:
    log_term = -_deviance(k, mean, k - mean) - _log_factorial_excess(k)
    return jnp.where((k >= 0) & (k == jnp.floor(k)), jnp.exp(log_term), 0.0)


@_with_slope(_binomial_slope)
def _binomial(k: Array, trials: Array, chance: Array) -> Array:
    rest = trials - k
    gap = jnp.where(chance < 0.5, k - trials * chance, trials * (1 - chance) - rest)
    log_term = -_deviance(k, trials * chance, gap) - _deviance(rest, trials * (1 - chance), -gap)
    log_term += _log_factorial_excess(trials) - _log_factorial_excess(k)
    log_term -= _log_factorial_excess(rest)
    return jnp.where((k >= 0) & (rest >= 0) & (k == jnp.floor(k)), jnp.exp(log_term), 0.0)


@_with_slope(lambda count, mean: _pmf(count - 1, mean))
def _at_least(count: Array, mean: Array) -> Array:
    mass, _ = _smaller_tail(count, mean)
    return jnp.where(count > mean, mass, 1 - mass)


@_with_slope(lambda stock, mean: _at_least(stock, mean))
def _loss(stock: Array, mean: Array) -> Array:
    return _smaller_tail(stock, mean)[1] + jnp.maximum(mean - stock, 0)


def _smaller_tail(stock: Array, mean: Array) -> tuple[Array, Array]:
    """The two integrals, over t = m·(1 + x) from x = 0 towards the smaller side."""
    count = jnp.maximum(stock - 1, 0)
    gap = count - mean
    # The logarithm of the integrand is at most gap·x − n·x² / (2 + 2·max(x, 0)).
    down = jnp.minimum(2 * _DECAY / jnp.maximum(gap + jnp.sqrt(gap**2 + 2 * _DECAY * count), 1), 1)
    half, leading = gap + _DECAY, jnp.maximum(count - 2 * gap, 1)
    up = (half + jnp.sqrt(half**2 + 2 * _DECAY * leading)) / leading
    end = jnp.where(stock > mean, -down, up)
    nodes, weights = (v.reshape(-1, *[1] * mean.ndim) / 2 for v in (_NODES + 1, _WEIGHTS))
    x = end[None] * nodes
    terms = weights * jnp.exp(count[None] * (jnp.log1p(x) - x) + gap[None] * x)
    scale = _pmf(stock - 1, mean) * mean * jnp.abs(end)
    return scale * terms.sum(0), scale * mean * (terms * jnp.abs(x)).sum(0)


def _deviance(count: Array, mean: Array, gap: Array) -> Array:
    """count·log(count / mean) − gap, where gap = count − mean."""
    ratio = gap / (count + mean)
    series = jnp.polyval(1 / jnp.arange(19.0, 2, -2), ratio**2)
    near = gap * ratio + 2 * count * ratio**3 * series
    far = jnp.where(count > 0, count * jnp.log(count / mean), 0) - gap
    return jnp.where(jnp.abs(ratio) < 0.1, near, far)


def _log_factorial_excess(count: Array) -> Array:
    """log(count!) − count·log(count) + count, by Stirling's series where that would cancel."""
    series = jnp.polyval(jnp.array([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]), count**-2)
    direct = gammaln(count + 1) - count * jnp.log(jnp.maximum(count, 1)) + count
    return jnp.where(count > 15, jnp.log(2 * jnp.pi * count) / 2 + series / count, direct)
