"""Measures at every stock level, from the first probabilities of a pipeline and its mean.

Backorders come out as mean − stock + on hand, so their error is absolute: about 1e-16 times the
square of the array's length. The single-unit kernels use ``heads`` instead, which keeps the tail.
"""

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.arrays import convolve, resize, running_sum
from rotables.kernels.laws.heads import at_most_one


def profiles(pmf: Array, mean: Array, size_pmf: Array | None = None) -> dict[str, Array]:
    """Each measure at the stocks 0 … len(pmf) − 1. ``size_pmf`` starts at zero units."""
    at_most = running_sum(pmf)
    below = resize(at_most, len(pmf), before=1)
    on_hand = running_sum(below)
    fill_rate = below
    if size_pmf is not None:
        # A requisition's k-th unit is issued if it has one, and at least k are on hand.
        has_unit = running_sum(size_pmf, reverse=True)[1:]
        total = has_unit.sum(0, keepdims=True)
        fill_rate = jnp.where(
            total > 0, convolve(below, has_unit / jnp.where(total > 0, total, 1)), below
        )
    return {
        "backorders": at_least_zero(mean[None] - resize(running_sum(1 - at_most), len(pmf), 1)),
        "fill_rate": probability(fill_rate),
        "on_hand": at_least_zero(on_hand),
        "in_stock_probability": probability(below),
        "no_backorder_probability": probability(at_most),
    }


def at_stock(measures: dict[str, Array], stock: Array) -> dict[str, Array]:
    """The ``profiles`` at one stock, which may lie past their end if the pipeline cannot."""
    last = len(measures["on_hand"]) - 1
    index = jnp.minimum(stock, last).astype(int)[None]
    picked = {name: jnp.take_along_axis(values, index, 0)[0] for name, values in measures.items()}
    picked["on_hand"] += jnp.maximum(stock - last, 0)
    picked["backorders"] = jnp.where(stock < last, picked["backorders"], 0.0)
    return picked


def at_least_zero(value: Array) -> Array:
    """Remove rounding below 0, and leave the gradient alone."""
    return value - lax.stop_gradient(jnp.minimum(value, 0))


def probability(value: Array) -> Array:
    """Remove rounding outside 0 … 1."""
    return at_most_one(at_least_zero(value))
