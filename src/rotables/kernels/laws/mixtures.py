"""Measures of a law that is a mixture, from those of its components, taken one at a time.

A component is a weight, up to a factor, and a tree of measures. Each lane has its own number of
them. Measures mix as weighted means, and ``Moments`` by way of the second moment.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.kernels.laws.rate_factors import LOWEST_STEP, SPACING
from rotables.kernels.laws.streams import most_steps

_Measures = TypeVar("_Measures")

_NEARLY_KNOWN = 1e-5
"""Below this (1 + m)·cv², two nodes leave an error of its square."""


class Moments(NamedTuple):
    """The mean and the variance of a count, which do not mix as the other measures do."""

    mean: Array
    variance: Array


def mixed(
    component: Callable[[Array], tuple[Array, _Measures]], count: Array, most: int | None = None
) -> _Measures:
    """Mix the components 0 … count − 1. With a static ``most``, it has a reverse derivative."""
    # A lane past its own count repeats its last component, with no weight.
    traced = jax.jit(lambda number: component(jnp.clip(count - 1, 0, number)))

    def add(number: Array, sums: tuple[Array, _Measures]) -> tuple[Array, _Measures]:
        weight, measures = traced(number.astype(float))
        weight = jnp.where(number < count, weight, 0)

        def added(total: Array, value: Array) -> Array:
            return total + jnp.broadcast_to(weight, value.shape) * value

        return sums[0] + weight, jax.tree.map(added, sums[1], _shifted(measures, 1))

    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(traced, jnp.zeros(())))
    if most is None:
        weight, sums = lax.fori_loop(0, most_steps(count), add, nothing)
    else:
        numbers = jnp.arange(most)
        step = jax.checkpoint(lambda sums, number: (add(number, sums), None))
        (weight, sums), _ = lax.scan(step, nothing, numbers)
    means = jax.tree.map(lambda total: total / jnp.broadcast_to(weight, total.shape), sums)
    return _shifted(means, -1)


def _shifted(measures: _Measures, sign: int) -> _Measures:
    """From variances to second moments, or back."""

    def shifted(value: object) -> object:
        if isinstance(value, Moments):
            return value._replace(variance=value.variance + sign * value.mean**2)
        return value

    return jax.tree.map(shifted, measures, is_leaf=lambda value: isinstance(value, Moments))


class RateRule(NamedTuple):
    """The evenly spaced rule of ``rate_factors``, with each node in closed form.

    The nodes stay where they are under a derivative, and their weights carry that by the cv. A rate
    that is all but known takes the two-point Gauss rule instead, which is smooth at a cv of 0.
    """

    is_nearly_known: AnyArray
    scale: AnyArray
    """The requisitions at stake, m, plus the gamma law's shape, α = 1 / cv²."""
    first_step: AnyArray
    count: AnyArray

    @classmethod
    def of(cls, xp: ModuleType, cv: AnyArray, requisitions: AnyArray) -> "RateRule":
        """For results that depend on so many requisitions. No derivative may pass through this."""
        is_nearly_known = (1 + requisitions) * cv**2 < _NEARLY_KNOWN
        cv = xp.where(is_nearly_known, 1.0, cv)
        scale = requisitions + cv**-2
        # Less than e⁻³⁰ of the gamma law lies outside these.
        lowest = xp.sqrt(scale * xp.maximum(1 - 8 * cv, 0))
        highest = xp.sqrt(scale * _highest_factor(cv))
        first_step = xp.where(lowest > 1, lowest - 1, LOWEST_STEP)
        count = xp.ceil((highest - first_step) / SPACING) + 1
        return cls(is_nearly_known, scale, first_step, xp.where(is_nearly_known, 2.0, count))

    def factor(self, xp: ModuleType, number: AnyArray, cv: AnyArray) -> AnyArray:
        """What a node multiplies the rate by."""
        root = xp.logaddexp(0, self.first_step + SPACING * number)
        of_two = 1 + cv**2 + (2 * xp.minimum(number, 1) - 1) * cv * xp.sqrt(1 + cv**2)
        return xp.where(self.is_nearly_known, of_two, root**2 / self.scale)

    def weight(self, number: Array, cv: Array) -> Array:
        """A node's weight, up to a factor."""
        shape = jnp.where(self.is_nearly_known, 1.0, cv) ** -2
        step = self.first_step + SPACING * number
        root = jnp.logaddexp(0, step)
        factor = root**2 / self.scale
        weight = jnp.exp(shape * (jnp.log(factor) - (factor - 1)) + step - root) / root
        weight *= jnp.where(step == LOWEST_STEP, _with_all_below(shape), 1)
        of_two = 1 - (2 * number - 1) * cv / jnp.sqrt(1 + cv**2)
        return jnp.where(self.is_nearly_known, of_two, weight)


def _highest_factor(cv: AnyArray) -> AnyArray:
    """Where a ``RateRule`` takes the gamma law to end."""
    return 1 + 8 * cv + 30 * cv**2


def above_any_node(xp: ModuleType, cv: AnyArray) -> AnyArray:
    """A bound on the factors of a ``RateRule``, which grows with the cv and with nothing else."""
    return (xp.sqrt(_highest_factor(cv)) + 1.1 * SPACING * cv) ** 2


def _with_all_below(shape: Array) -> Array:
    """The weight of the lowest node and all that would lie below it, over its own.

    Down there a weight is e^(2αt)·(1 − (α + ½)·eᵗ), which makes two geometric series.
    """
    correction = jnp.minimum((shape + 0.5) * jnp.exp(LOWEST_STEP), 0.5)
    leading = -1 / jnp.expm1(-2 * shape * SPACING)
    following = -1 / jnp.expm1(-(2 * shape + 1) * SPACING)
    return (leading - correction * following) / (1 - correction)
