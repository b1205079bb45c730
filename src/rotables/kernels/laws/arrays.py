"""Small operations along the leading, level axis."""

import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.kernel import FOR_A_GPU


def level_index(size: int, like: Array) -> Array:
    """0, 1, … size − 1 on a new leading axis in front of the axes of ``like``."""
    return jnp.arange(size, dtype=float).reshape(size, *[1] * like.ndim)


def resize(values: Array, size: int, before: int = 0) -> Array:
    """Put ``before`` zeros in front, then cut or pad with zeros to ``size`` levels."""
    edges = [(before, size - before - len(values), 0), *[(0, 0, 0)] * (values.ndim - 1)]
    return lax.pad(values, jnp.zeros((), values.dtype), edges)


def take(values: Array, index: Array) -> Array:
    """``values[index]`` for each system, and zero where the index is out of range."""
    inside = (index >= 0) & (index < len(values))
    safe = jnp.clip(index, 0, len(values) - 1).astype(jnp.int32)
    return jnp.where(inside, jnp.take_along_axis(values, safe, 0, mode="promise_in_bounds"), 0.0)


def total(values: Array) -> Array:
    """The sum over the levels, as a product with ones: three times faster on a CPU."""
    return jnp.tensordot(jnp.ones(len(values)), values, 1)


def running_sum(values: Array, *, reverse: bool = False) -> Array:
    """The cumulative sum. As a scan, it is several times faster on a CPU."""
    if FOR_A_GPU.get():
        return lax.cumsum(values, 0, reverse)

    def step(total: Array, value: Array) -> tuple[Array, Array]:
        return total + value, total + value

    return lax.scan(step, jnp.zeros_like(values[0]), values, reverse=reverse)[1]


def convolve(values: Array, weights: Array) -> Array:
    """The first len(values) terms of the convolution, in len(weights) steps."""

    def step(total: Array, weight: Array) -> tuple[Array, None]:
        return resize(total, len(values), before=1) + weight[None] * values, None

    return lax.scan(step, jnp.zeros_like(values * weights[:1]), weights, reverse=True)[0]


def powers(base: Array, size: int) -> Array:
    """base⁰ … base^(size − 1) by multiplication, whose gradient is right at zero too."""
    return lax.scan(lambda power, _: (power * base, power), jnp.ones_like(base), length=size)[1]
