"""Poisson, binomial and negative binomial laws, on a window that holds all their mass.

All three have P(k + 1) / P(k) = (α + βk) / (k + 1) (Katz, 1965). Building the terms from that
ratio and dividing by their sum needs neither exp(−mean), which underflows, nor log-gamma, which
loses digits as the mean grows. It also keeps values and gradients right at a mean of zero.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rotables.kernels.laws.arrays import level_index, resize, running_sum, total
from rotables.kernels.laws.size_bounds import lowest_count

# Added before a logarithm, so that a zero keeps a finite logarithm and its true gradient.
_NUDGE = 1e-40
# Poisson terms that one step of a loop makes side by side, since each step has a fixed cost.
_STRIDE = 8


class Window(NamedTuple):
    """A law with P(first + k) = pmf[k], and less than 1e-19 of its mass elsewhere."""

    first: Array
    pmf: Array

    @property
    def counts(self) -> Array:
        """The count that each entry of ``pmf`` stands for."""
        return self.first[None] + level_index(len(self.pmf), self.first)

    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance."""
        mean = total(self.counts * self.pmf)
        return mean, total((self.counts - mean[None]) ** 2 * self.pmf)


def as_outputs(laws: Mapping[str, Window]) -> dict[str, Array]:
    """Each law as the outputs ``<name>_first`` and ``<name>_pmf``."""
    firsts = {f"{name}_first": law.first for name, law in laws.items()}
    return firsts | {f"{name}_pmf": law.pmf for name, law in laws.items()}


def count_law(
    mean: Array, variance: Array | None, size: int, *, large: bool, from_zero: bool = False
) -> Window:
    """The negative binomial law with these moments, or the Poisson law without a variance.

    A ``large`` law is built in logarithms and, unless ``from_zero``, starts near its mean.
    """
    if variance is None and not large:
        return Window(jnp.zeros_like(mean), _small_poisson(mean, size))
    if variance is None:
        variance, slope = mean, jnp.zeros_like(mean)
    else:
        slope = (variance - mean) / jnp.where(variance > 0, variance, 1.0)
    intercept = mean * (1 - slope)
    first = jnp.zeros_like(mean)
    if not large:
        return Window(first, _from_ratios(intercept, slope, size))
    if not from_zero:
        first = lowest_count(jnp, *lax.stop_gradient((mean, variance)))
    counts = first[None] + level_index(size, mean)
    ratios = (intercept[None] + slope[None] * counts + _NUDGE) / (counts + 1)
    return Window(first, _from_log_ratios(jnp.log(ratios)))


def negative_binomial_start(mean: Array, variance: Array, size: int) -> Array:
    """The first probabilities of ``count_law``'s law, for a size that need not hold all of it."""
    slope = (variance - mean) / jnp.where(variance > 0, variance, 1.0)
    safe = jnp.where(slope > 1e-8, slope, 0.5)
    intercept, counts = mean * (1 - slope), level_index(size, mean)
    log_zero = intercept * jnp.where(slope > 1e-8, jnp.log1p(-safe) / safe, -1 - slope / 2)
    log_ratios = jnp.log((intercept[None] + slope[None] * counts + _NUDGE) / (counts + 1))
    return jnp.exp(log_zero[None] + resize(running_sum(log_ratios), size, before=1))


def binomial_law(trials: Array, chance: Array, size: int) -> Window:
    """The binomial law, for any number of trials and any chance from 0 to 1."""
    mean = lax.stop_gradient(trials * chance)
    first = lowest_count(jnp, mean, lax.stop_gradient(mean * (1 - chance)))
    counts = first[None] + level_index(size, first)
    # The barrier keeps the compiler from folding the nudge into the 1, where it would vanish.
    odds = jnp.log(chance + _NUDGE) - jnp.log(lax.optimization_barrier(1 - chance) + _NUDGE)
    left = trials[None] - counts
    log_ratios = jnp.log(jnp.maximum(left, 1) / (counts + 1)) + odds[None]
    return Window(first, _from_log_ratios(jnp.where(left > 0, log_ratios, -1e3)))


def queue_law(work: Array, servers: Array, size: int, *, large: bool) -> Window:
    """The count in an M/M/k queue with ``work`` = arrival rate × mean service time < k."""
    first = lowest_count(jnp, *lax.stop_gradient((work, work))) if large else jnp.zeros_like(work)
    busy = jnp.minimum(first[None] + level_index(size, work) + 1, servers[None])
    return Window(first, _from_log_ratios(jnp.log((work[None] + _NUDGE) / busy)))


def uniform_law(values: Array, size: int) -> Window:
    """The uniform law on 0 … values − 1."""
    inside = level_index(size, values) < values[None]
    return Window(jnp.zeros_like(values), jnp.where(inside, 1 / values[None], 0.0))


def _small_poisson(mean: Array, size: int) -> Array:
    """The terms from exp(−mean) on, eight at a time: each is mean⁸ times an earlier one, scaled."""
    terms = [jnp.exp(-mean)]
    for count in range(1, _STRIDE):
        terms.append(terms[-1] * mean * (1 / count))
    counts = np.arange(-(-size // _STRIDE) * _STRIDE).reshape(-1, _STRIDE, *[1] * mean.ndim)
    scales = 1 / np.prod([counts + step + 1.0 for step in range(_STRIDE)], 0)
    leap = mean[None] ** _STRIDE
    _, blocks = lax.scan(
        lambda block, scale: (block * leap * scale, block), jnp.stack(terms), scales
    )
    return blocks.reshape(-1, *mean.shape)[:size]


def _from_ratios(intercept: Array, slope: Array, size: int) -> Array:
    def step(term: Array, count: Array) -> tuple[Array, Array]:
        return term * (intercept + slope * count) * (1 / (count + 1)), term

    terms = lax.scan(step, jnp.ones_like(intercept), jnp.arange(size, dtype=float))[1]
    return terms * (1 / total(terms)[None])


def _from_log_ratios(log_ratios: Array) -> Array:
    """Sum outwards from the mode, so that the terms that matter have small logarithms."""
    rising = log_ratios > 0
    below = running_sum(jnp.where(rising, log_ratios, 0.0), reverse=True)
    above = running_sum(jnp.where(rising, 0.0, log_ratios))
    return jax.nn.softmax(resize(above, len(above), before=1) - below, axis=0)
