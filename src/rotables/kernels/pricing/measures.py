"""What a base is short of, for every count of requisitions that it and its depot can fill.

Let N be the depot's pipeline and L the base's own. A gamma factor on both makes them negative
trinomial, so their joint law has a closed form, and an uncertain rate needs no quadrature. Behind a
depot that fills i requisitions, each of the other N − i is the base's with the chance p. With
(Wf)(j) = (1 − p)·f(j) + p·f(j − 1), the base's pipeline has the law P(N ≤ i, L = j) + H(i), where

    H(i) = W [H(i + 1) + P(N = i + 1, L = j)].

So one pass down from the depot's tail gives every row. Arrays here are at [i, j, base, part].
"""

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.batch.pipelines import Mixture, Pipelines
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


class Form(NamedTuple):
    """What a compiled table allows for."""

    shape: tuple[int, int]
    """One column is for bases that can hold no stock. Any more must hold the pipelines."""
    fill_rates: bool
    uncertain: bool = True
    """If no rate is, N and L are independent, which spares an exponential for every entry."""
    unit_lots: bool = False
    """If so, row i is for a position whose top is i single units."""


class _Terms(NamedTuple):
    """A measure of L alone, times P(N = n), is ``by_depot[n]`` times ``common``."""

    by_depot: Array
    common: Array
    chance: Array
    """P(N = n), with one column."""


def shortage_tables(pipelines: Pipelines, form: Form) -> Shortages:
    """The backorders, and the unfilled share if the form has fill rates."""
    has_shelves = form.shape[1] > 1
    terms_of = _terms if has_shelves else _depot_terms
    over_time = terms_of(pipelines, form, by_demand=False)
    if has_shelves:
        backorders = _by_depot_count(over_time, pipelines.share, counts_backorders=True)
    else:
        owed = pipelines.share[None, None] * mean_excess(over_time.chance)
        backorders = pipelines.local_mean[None, None] + owed
    if not form.fill_rates:
        return Shortages(backorders, None)

    as_found = terms_of(pipelines, form, by_demand=True)
    at_bases = jnp.ones(())
    if has_shelves:
        at_bases = _by_depot_count(as_found, pipelines.share, counts_backorders=False)
    at_the_depot = at_least(as_found.chance)
    return Shortages(backorders, jnp.where(pipelines.at_depot[None, None], at_the_depot, at_bases))


def mixed_tables(pipelines: Pipelines, mixture: Mixture, form: Form) -> Shortages:
    """The weighted sum of the terms' tables. Terms are on the first axis, those with weight first.

    Each base has depot means of its own here, so it is tabulated as a part by itself.
    """
    bases, parts = pipelines.share.shape

    def tables_of(term: Array) -> Shortages:
        alone = Pipelines(
            *(jnp.tile(by_part, bases) for by_part in pipelines[:5]),
            *(by_base.reshape(1, -1) for by_base in pipelines[5:]),
        )._replace(
            depot_mean=mixture.depot_mean[term].reshape(-1),
            local_mean=mixture.local_mean[term].reshape(1, -1),
            share=mixture.share[term].reshape(1, -1),
        )
        weight = mixture.weight[term][None, None]
        tables = shortage_tables(alone, form)
        return jax.tree.map(lambda t: weight * t.reshape(*form.shape, bases, parts), tables)

    def add(term: Array, total: Shortages) -> Shortages:
        return jax.tree.map(jnp.add, total, tables_of(term))

    nothing = jnp.zeros((*form.shape, bases, parts))
    count = (mixture.weight != 0).sum(0).max()
    total = lax.fori_loop(0, count, add, Shortages(nothing, nothing if form.fill_rates else None))
    return jax.tree.map(lambda table: jnp.maximum(table, 0), total)


def harm_table(backorders: Array, harm: Array) -> Array:
    """Σ harm(k) · P(more than k requisitions are waiting), from a table of their mean number."""
    columns = backorders.shape[1]
    more_than = backorders - jnp.pad(backorders[:, 1:], [(0, 0), (0, 1), (0, 0), (0, 0)])
    padded = jnp.pad(more_than, [(0, 0), (0, columns), (0, 0), (0, 0)])

    def add(count: Array, total: Array) -> Array:
        return total + harm[count][None, None] * lax.dynamic_slice_in_dim(padded, count, columns, 1)

    return lax.fori_loop(0, min(len(harm), columns), add, jnp.zeros_like(backorders))


def at_least(pmf: Array) -> Array:
    """P(X ≥ k). Summing from the tail keeps the digits of small chances."""
    return running_sum(pmf, reverse=True)


def mean_excess(pmf: Array) -> Array:
    """E(X − k)⁺."""
    return resize(at_least(at_least(pmf)), len(pmf), before=-1)


def _depot_terms(pipelines: Pipelines, form: Form, by_demand: bool) -> _Terms:
    """Without a local pipeline."""
    alone = pipelines._replace(local_mean=0 * pipelines.local_mean)
    law = joint_law(jnp, alone, (form.shape[0], 1), by_demand)
    chance = jnp.exp(law.by_depot + law.by_sum[:-1])[:, None]
    chance = chance / chance.sum(0, keepdims=True)  # A very long law's logarithms lose digits.
    if form.unit_lots:
        chance = _with_drawdown(chance, pipelines.lot)
    return _Terms(chance, jnp.ones(()), chance)


def _terms(pipelines: Pipelines, form: Form, by_demand: bool) -> _Terms:
    """Over time they are for backorders, and ``by_demand`` for the share that is not filled."""
    if not form.uncertain:
        local = joint_law(jnp, pipelines._replace(depot_mean=0 * pipelines.lot), form.shape, False)
        pmf = jnp.exp(local.by_local + local.by_depot[:1])
        measure = at_least(pmf) if by_demand else mean_excess(pmf)
        return _depot_terms(pipelines, form, by_demand)._replace(common=measure)

    law = joint_law(jnp, pipelines, form.shape, by_demand)
    turned = JointLaw(law.by_local, law.by_depot, law.by_sum)

    def column(tails: tuple[Array, Array], count: Array) -> tuple[tuple[Array, Array], Array]:
        above, excess = tails
        excess = excess + above
        above = above + joint_row(turned, count)
        return (above, excess), above if by_demand else excess

    nothing = jnp.zeros_like(law.by_depot)
    counts = jnp.arange(form.shape[1])
    (chance, _), measure = lax.scan(column, (nothing, nothing), counts, reverse=True)
    terms = measure.swapaxes(0, 1), chance[:, None]
    if form.unit_lots:
        terms = _with_drawdown(terms[0], pipelines.lot), _with_drawdown(terms[1], pipelines.lot)
    return _Terms(terms[0], jnp.ones(()), terms[1])


def _with_drawdown(terms: Array, lot: Array) -> Array:
    """Add to N how far the position is below its top, which is uniform over a lot."""
    beyond = at_least(terms)
    counts = jnp.arange(len(terms), dtype=float)[:, None, None, None]
    lot = lot[None, None, None]
    within = take(beyond, jnp.maximum(counts + 1 - lot, 0)) - resize(beyond, len(terms), before=-1)
    return within / lot


def _by_depot_count(terms: _Terms, share: Array, counts_backorders: bool) -> Array:
    """The pass down the depot's counts, on a measure: ``owed`` is that of H.

    W needs it at a stock of −1, where every outcome is unfilled, and has one backorder more.
    """
    unowed = running_sum(terms.by_depot)  # For N ≤ i.

    def row(owed: Array, at_count: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        term, up_to_here, from_here = at_count
        later = owed + term * terms.common
        with_one_less = from_here + later[:1] * counts_backorders
        shifted = jnp.concatenate([with_one_less, later[:-1]])
        return (1 - share[None]) * later + share[None] * shifted, owed + up_to_here * terms.common

    nothing = jnp.zeros_like(terms.by_depot[0] * terms.common)
    at_counts = terms.by_depot, unowed, at_least(terms.chance)
    return lax.scan(row, nothing, at_counts, reverse=True)[1]
