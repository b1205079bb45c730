"""Every measure of a depot and its bases under fitted demand, at given stocks.

This is the pass of ``kernels.pricing.measures``. As the depot's stock is known, each row is added
to one law as it appears, by the chance that the depot fills so many requisitions. No table is kept.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.pipelines import Pipelines
from rotables.kernels.geometric.measures import Stocked, unit_moments
from rotables.kernels.geometric.stocks import Position
from rotables.kernels.laws.arrays import level_index, resize
from rotables.kernels.laws.heads import per_demand
from rotables.kernels.laws.self_check import mismatch, worst
from rotables.kernels.pricing.measures import (
    Form,
    at_least,
    joint_law,
    joint_row,
    mean_excess,
    shortage_tables,
)
from rotables.kernels.pricing.units import Sizes, binomial_mean, filled_law


class FittedWindows(NamedTuple):
    """Static array lengths, in requisitions."""

    depot: int
    base: int
    lots: int
    """1 if any position has several levels."""


class _Laws(NamedTuple):
    """Of a base's pipeline, or terms of them."""

    over_time: Array
    as_found: Array
    """By a requisition."""


class _Depot(NamedTuple):
    """In requisitions."""

    mean: Array
    backorders: Array
    fill_rate: Array


def evaluate_fitted(
    system: Stocked, pipelines: Pipelines, windows: FittedWindows
) -> dict[str, Array]:
    """The results of ``rotables.two_echelon``, with the bases first."""
    network, position, base, order_rate = system
    filled = filled_law(position, windows.depot, bool(windows.lots))
    depot = _at_the_depot(pipelines, filled)
    laws = _base_laws(pipelines, filled, windows.base)

    sizes = Sizes.of(base.ending)
    excess = mean_excess(laws.over_time)
    above = resize(at_least(laws.over_time), windows.base, before=-1)
    unfilled = at_least(laws.as_found)
    short = binomial_mean(excess, base.top, sizes)
    is_short_with_one_less = binomial_mean(above, jnp.maximum(base.top - 1, 0), sizes)

    mean = excess[0]
    variance = (laws.over_time * (level_index(windows.base, mean) - mean[None]) ** 2).sum(0)
    unit_mean, unit_variance = unit_moments(mean, variance, base.ending)
    expected_mean = pipelines.local_mean + pipelines.share * depot.backorders[None]
    return {
        "backorders": short / base.ending,
        "on_hand": _on_hand(base, mean - short),
        "fill_rate": _complement(binomial_mean(unfilled, base.top, sizes) / unfilled[0]),
        "no_backorder_probability": _complement(binomial_mean(above, base.top, sizes)),
        "in_stock_probability": _complement(is_short_with_one_less) * (base.top > 0),
        "waiting_time": per_demand(short, network.demand_rate),
        "pipeline_mean": unit_mean,
        "pipeline_variance": unit_variance,
        "depot_backorders": depot.backorders / position.ending,
        "depot_fill_rate": depot.fill_rate,
        "depot_on_hand": _on_hand(position, depot.mean - depot.backorders),
        "depot_in_repair": network.in_repair / position.ending,
        "order_rate": order_rate,
        "defect": worst(
            mismatch(depot.mean, pipelines.depot_mean),
            mismatch(mean, expected_mean),
            axes=depot.mean.ndim,
        ),
    }


def _at_the_depot(pipelines: Pipelines, filled: Array) -> _Depot:
    """It is one store, with all demand on its own shelf."""
    whole = jnp.ones_like(pipelines.share[:1])
    store = pipelines._replace(local_mean=0 * whole, share=whole, at_depot=whole)
    backorders, unfilled = shortage_tables(store, Form((len(filled), 1), fill_rates=True))
    assert unfilled is not None
    return _Depot(
        mean=backorders[0, 0, 0],
        backorders=(filled * backorders[:, 0, 0]).sum(0),
        fill_rate=_complement((filled * unfilled[:, 0, 0]).sum(0) / unfilled[0, 0, 0]),
    )


def _base_laws(pipelines: Pipelines, filled: Array, length: int) -> _Laws:
    """If the depot fills i of n requisitions, the base's part of n − i join its own pipeline."""
    joint = joint_law(jnp, pipelines, (len(filled), length), by_demand=False)
    fills_all = at_least(filled) + jnp.maximum(1 - filled.sum(0, keepdims=True), 0)
    counts = level_index(length, pipelines.share)
    spread = (pipelines.rate_cv**2)[None, None]

    def add_row(step: Array, state: tuple[_Laws, _Laws]) -> tuple[_Laws, _Laws]:
        laws, owed = state
        count = len(filled) - 1 - step
        chances = joint_row(joint, count)
        # The more requisitions are out, the higher the rate is likely to be.
        terms = _Laws(chances, chances * (1 + (count + counts) * spread))
        just_these, all_these = filled[count][None, None], fills_all[count][None, None]
        by_law = list(zip(laws, owed, terms, strict=True))
        return (
            _Laws(*(law + just_these * later + all_these * term for law, later, term in by_law)),
            _Laws(*(_passed_on(later + term, pipelines.share) for _, later, term in by_law)),
        )

    nothing = _Laws(*[jnp.zeros((length, *pipelines.share.shape))] * 2)
    laws, _ = lax.fori_loop(0, len(filled), add_row, (nothing, nothing))
    return _Laws(*(law / law.sum(0, keepdims=True) for law in laws))


def _passed_on(pmf: Array, share: Array) -> Array:
    """W: the law with one more requisition, which is the base's with the chance ``share``."""
    return (1 - share[None]) * pmf + share[None] * resize(pmf, len(pmf), before=1)


def _on_hand(position: Position, served: Array) -> Array:
    """The position's mean, less the units of the requisitions that it has served."""
    return jnp.maximum(position.top - position.mean_drawdown - served / position.ending, 0)


def _complement(chance: Array) -> Array:
    return jnp.clip(1 - chance, 0, 1)
