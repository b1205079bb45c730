"""What a base is short of, for every count of requisitions that it and its depot can fill.

Let N be the depot's pipeline and L the base's own. A gamma factor on both makes them negative
trinomial, so their joint law has a closed form, and an uncertain rate needs no quadrature. Behind a
depot that fills i requisitions, each of the other N − i is the base's with the chance p. With
(Wf)(j) = (1 − p)·f(j) + p·f(j − 1), the base's pipeline has the law P(N ≤ i, L = j) + H(i), where

    H(i) = W [H(i + 1) + P(N = i + 1, L = j)].

So one pass down from the depot's tail gives every row. Arrays here are at [i, j, base, part].
"""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.declaring.pipelines import Pipelines
from rotables.kernels.laws.arrays import resize, running_sum, take

_TINY = 1e-300
"""In place of a mean of 0, whose logarithm is needed."""


class Shortages(NamedTuple):
    """A base's two measures, by the requisitions that its stock can fill."""

    backorders: Array
    """In requisitions."""
    unfilled: Array | None
    """The share of its demand that is not met at once, if that is needed."""


class JointLaw(NamedTuple):
    """The terms of log P(N = n, L = j), each at [count, base, part]."""

    by_depot: AnyArray
    by_local: AnyArray
    by_sum: AnyArray
    """At n + j."""


def joint_law(
    xp: ModuleType,
    pipelines: Pipelines,
    shape: tuple[int, int],
    by_demand: bool,
) -> JointLaw:
    """The law over time or, ``by_demand``, as a requisition finds it.

    Requisitions come more often where the rate is high, which adds 1 to the gamma's shape.
    """
    cumulative = running_sum if xp is jnp else _long_running_sum
    spread = xp.maximum(pipelines.rate_cv**2, _TINY**0.5)[None]
    depot_mean = pipelines.depot_mean[None]
    excess = (depot_mean + pipelines.local_mean) * spread
    log_of_none = -xp.log1p(excess) * (1 / spread + by_demand)

    counts = xp.arange(sum(shape), dtype=float)[:, None, None]
    log_factorial = cumulative(xp.log(xp.maximum(counts, 1)))
    log_rising = cumulative(xp.log1p((counts - 1 + by_demand) * (counts > 0) * spread[None]))

    def poisson_terms(mean: AnyArray, length: int) -> AnyArray:
        log_mean = xp.log(xp.maximum(mean / (1 + excess), _TINY))
        return counts[:length] * log_mean[None] - log_factorial[:length]

    return JointLaw(
        by_depot=poisson_terms(depot_mean, shape[0]) + log_of_none[None],
        by_local=poisson_terms(pipelines.local_mean, shape[1]),
        by_sum=log_rising,
    )


def _long_running_sum(terms: np.ndarray) -> np.ndarray:
    """For the millions of terms of a huge part."""
    return np.cumsum(terms, 0, dtype=np.longdouble).astype(float)


def joint_row(law: JointLaw, count: Array) -> Array:
    """P(N = count, L = j)."""
    by_sum = lax.dynamic_slice_in_dim(law.by_sum, count, len(law.by_local))
    return jnp.exp(by_sum + law.by_local + lax.dynamic_slice_in_dim(law.by_depot, count, 1))


def passed_on(pmf: Array, share: Array) -> Array:
    """W: the law with one more requisition, which is the base's with the chance ``share``."""
    return (1 - share[None]) * pmf + share[None] * resize(pmf, len(pmf), before=1)


def shortage_tables(
    pipelines: Pipelines, shape: tuple[int, int], *, fill_rates: bool, unit_lots: bool
) -> Shortages:
    """Both measures. With ``unit_lots``, row i is for a top level of i single units.

    A shape with one column is for bases that can hold no stock. Any other must hold the pipelines.
    """
    has_shelves = shape[1] > 1

    def chances(by_demand: bool) -> Array:
        counted = pipelines._replace(local_mean=pipelines.local_mean * has_shelves)
        joint = _joint_chances(counted, shape, by_demand)
        if not has_shelves:  # Such a pipeline may be so long that its logarithms lose digits.
            joint = joint / joint.sum(0, keepdims=True)
        return _with_drawdown(joint, pipelines.lot) if unit_lots else joint

    over_time = chances(by_demand=False)
    if has_shelves:
        backorders = _by_depot_count(over_time, pipelines.share, mean_excess)
    else:
        owed = pipelines.share[None, None] * mean_excess(over_time)
        backorders = pipelines.local_mean[None, None] + owed
    if not fill_rates:
        return Shortages(backorders, None)

    as_found = chances(by_demand=True)
    at_bases = _by_depot_count(as_found, pipelines.share, at_least) if has_shelves else 1.0
    at_the_depot = at_least(as_found[:, :1])  # Its own users have no local pipeline.
    return Shortages(backorders, jnp.where(pipelines.at_depot[None, None], at_the_depot, at_bases))


def at_least(pmf: Array) -> Array:
    """P(X ≥ k). Summing from the tail keeps the digits of small chances."""
    return running_sum(pmf, reverse=True)


def mean_excess(pmf: Array) -> Array:
    """E(X − k)⁺."""
    return resize(at_least(at_least(pmf)), len(pmf), before=-1)


def _joint_chances(pipelines: Pipelines, shape: tuple[int, int], by_demand: bool) -> Array:
    law = joint_law(jnp, pipelines, shape, by_demand)
    return lax.map(functools.partial(joint_row, law), jnp.arange(shape[0]))


def _with_drawdown(joint: Array, lot: Array) -> Array:
    """Add to N how far the position is below its top, which is uniform over a lot."""
    beyond = at_least(joint)
    counts = jnp.arange(len(joint), dtype=float)[:, None, None, None]
    lot = lot[None, None, None]
    within = take(beyond, jnp.maximum(counts + 1 - lot, 0)) - resize(beyond, len(joint), before=-1)
    return within / lot


def _by_depot_count(joint: Array, share: Array, measure: Callable[[Array], Array]) -> Array:
    """The pass down the depot's counts. ``owed`` is H, and ``above`` is P(N > i, L = j)."""
    alone = joint.sum(0)

    def row(state: tuple[Array, Array], chances: Array) -> tuple[tuple[Array, Array], Array]:
        owed, above = state
        pmf = jnp.maximum(alone - above, 0) + owed
        return (passed_on(owed + chances, share), above + chances), pmf

    nothing = jnp.zeros_like(alone)
    laws = lax.scan(row, (nothing, nothing), joint, reverse=True)[1]
    return measure(laws.swapaxes(0, 1)).swapaxes(0, 1)
