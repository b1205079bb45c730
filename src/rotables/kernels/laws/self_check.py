"""Compare a law that was built in a window with the closed forms of its mass and mean.

A window that is too short loses mass, one that is misplaced moves the mean, and one that a
Fourier transform wraps around keeps the mass and lowers the mean. So all three show here.
"""

import functools

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.arrays import level_index, total
from rotables.kernels.laws.counts import Window


def mismatch(computed: Array, expected: Array | float) -> Array:
    """The error of a figure: relative if it is large, and absolute if it is small."""
    return lax.stop_gradient(jnp.abs(computed - expected) / (1 + jnp.abs(expected)))


def window_defect(law: Window, mean: Array) -> Array:
    """How far a whole law is from a mass of 1 and this mean."""
    return jnp.maximum(mismatch(total(law.pmf), 1), mismatch(total(law.counts * law.pmf), mean))


def head_defect(head: Array, mean: Array, first: Array | float = 0.0) -> Array:
    """The same for the head of a count less ``first``."""
    head_mean = first + (level_index(len(head) - 1, mean) * head[:-1]).sum(0) + head[-1]
    return jnp.maximum(mismatch(head[:-1].sum(0), 1), mismatch(head_mean, mean))


def stock_defect(backorders: Array, on_hand: Array, stock: Array, mean: Array) -> Array:
    """The same from a stock's measures: on hand less backorders is the stock less the mean."""
    # A huge stock leaves fewer digits for the mean.
    scale = 1 + mean + 1e-6 * stock
    return lax.stop_gradient(jnp.abs(on_hand - backorders - stock + mean) / scale)


def worst(*defects: Array, axes: int = 0) -> Array:
    """The largest defect of each system. The systems are on the last ``axes`` axes."""
    return functools.reduce(jnp.maximum, (d.max(tuple(range(d.ndim - axes))) for d in defects))
