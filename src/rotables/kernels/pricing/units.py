"""From tables by requisitions to what a stock of units achieves.

A stock of s units fills Binomial(s, e) requisitions, as ``kernels.geometric.stocks`` explains. So
its measure is a mean over a table, and units need no table of their own.
"""

import functools
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.batch.kernel import FOR_A_GPU
from rotables.batch.pipelines import Pipelines
from rotables.kernels.geometric.stocks import Position
from rotables.kernels.laws.arrays import level_index, resize, running_sum
from rotables.kernels.pricing.measures import Shortages

_LEAST_MISS = 1e-12
"""Stands for 1 − e where e is 1, so that single units can share a kernel with lumpy parts."""

_TERMS_AT_ONCE = 24
"""Of a binomial law, by their ratios. If the first underflows, the others are negligible too."""

_BLOCKS_IN_A_LAUNCH = 4
"""On a GPU, where each step of a loop is a launch. That many hold most parts' laws."""

_DEVIATIONS = 4.5
"""In √count, whose deviation is ½. So the chance of filling fewer is that of 9 deviations."""


def units_to_fill(xp: ModuleType, requisitions: int, ending: AnyArray) -> AnyArray:
    """A stock that all but surely fills so many."""
    lumpy = xp.ceil((requisitions**0.5 + _DEVIATIONS) ** 2 / ending)
    return xp.where(ending < 1, lumpy, requisitions)


class Sizes(NamedTuple):
    """Geometric sizes, in the terms that a binomial law needs."""

    ending: Array
    odds: Array
    log_miss: Array

    @classmethod
    def of(cls, ending: Array) -> "Sizes":
        """From the chance that a unit is its requisition's last."""
        miss = jnp.maximum(1 - ending, _LEAST_MISS)
        return cls(ending, ending / miss, jnp.log(miss))


_Sums = tuple[Array, Array, Array]
"""A block's first count, the logarithm of its chance, and the mean so far."""


@jax.jit
def binomial_mean(values: Array, stock: Array, sizes: Sizes) -> Array:
    """The mean of ``values[I]`` for I ~ Binomial(stock, e), with zeros past their end.

    Each block's first term is carried as a logarithm, since those far below the mean underflow.
    """
    blocks = -(-len(values) // _TERMS_AT_ONCE)
    terms = -(-len(values) // blocks)

    def add_block(sums: _Sums, block: Array) -> tuple[_Sums, None]:
        first, log_chance, mean = sums
        chance = jnp.exp(log_chance)
        ways = jnp.ones_like(stock)
        for offset in range(terms):
            mean = mean + chance * block[offset]
            ratio = (stock - (first + offset)) * (1 / (first + offset + 1))
            chance = chance * (ratio * sizes.odds)
            ways = ways * ratio if blocks > 1 else ways
        log_chance = log_chance + jnp.log(jnp.abs(ways)) + terms * jnp.log(sizes.odds)
        return (first + terms, log_chance, mean), None

    start = jnp.zeros(()), stock * sizes.log_miss, jnp.zeros_like(stock)
    if blocks == 1:
        return add_block(start, values)[0][-1]
    in_blocks = resize(values, blocks * terms).reshape(blocks, terms, *values.shape[1:])
    unroll = _BLOCKS_IN_A_LAUNCH if FOR_A_GPU.get() else 1
    return lax.scan(add_block, start, in_blocks, unroll=unroll)[0][-1]


def row_of(tables: Shortages, row: Array) -> Shortages:
    """One row of each part's tables. The last stands for all that lie beyond."""

    def chosen(table: Array) -> Array:
        index = jnp.clip(row, 0, len(table) - 1).astype(jnp.int32)[None, None, None]
        return jnp.take_along_axis(table, index, 0, mode="promise_in_bounds")[0]

    return jax.tree.map(chosen, tables)


def mixed_rows(tables: Shortages, pipelines: Pipelines, stock: Array, *, lots: bool) -> Shortages:
    """The rows behind a depot's stock of lumpy units."""
    position = Position(stock, pipelines.depot_ending, pipelines.lot, pipelines.lower_weight)
    law = filled_law(position, len(tables.backorders), lots)
    rows = jax.tree.map(functools.partial(_mixed, law), tables)
    if not lots:
        return rows
    # Only one store lets such a position fall below 0. It is then short of that many more units.
    deficit = _chance_below_zero(position) * (position.lot - stock) / 2
    return rows._replace(backorders=rows.backorders + (deficit * position.ending)[None, None])


def _mixed(law: Array, table: Array) -> Array:
    """The last row also stands for all counts beyond it."""
    beyond = (1 - law.sum(0))[None, None] * table[-1]
    if FOR_A_GPU.get() or table.shape[1] == 1:
        return beyond + (law[:, None, None] * table).sum(0)

    # On a CPU, this is several times faster than that sum.
    def add(row: Array, terms: tuple[Array, Array]) -> tuple[Array, None]:
        return row + terms[0][None, None] * terms[1], None

    return lax.scan(add, beyond, (law, table))[0]


def filled_law(position: Position, size: int, lots: bool) -> Array:
    """Of the requisitions that a position fills. The lower levels add a difference of two tails."""
    top = _binomial_law(position.top, position.ending, size)
    if not lots:
        return top
    bottom = _binomial_law(position.bottom(jnp), position.ending, size)
    lower = running_sum(bottom - top) * (position.lower_weight / position.ending)[None]
    fills_none = (level_index(size, position.top) == 0) * _chance_below_zero(position)[None]
    return position.top_chance[None] * (top + lower) + fills_none


def _chance_below_zero(position: Position) -> Array:
    levels = jnp.maximum(position.lot - 1 - position.top, 0)
    return levels * position.lower_weight * position.top_chance


def _binomial_law(trials: Array, chance: Array, size: int) -> Array:
    miss = jnp.maximum(1 - chance, _LEAST_MISS)
    counts = level_index(size, trials)
    ratios = (
        jnp.maximum(trials[None] - counts + 1, 0) * (chance / miss)[None] / jnp.maximum(counts, 1)
    )
    steps = jnp.where(counts > 0, jnp.log(ratios), (trials * jnp.log(miss))[None])
    return jnp.exp(running_sum(steps))
