"""The joint wait for a hub and for spokes that each share a supplier z with it.

The two paths see z at two times. Of z's units, C are out at both, O at the first alone and N at the
second alone, and K come and go in between; all four are Poisson. With d = stock − C, z is short by
M = (N − d)⁺ at the second time, and has filled G = (O − d)⁺ + N + K − M orders since the first. The
*early* customer is owed its share of both, and the *late* one its share of M. Each spoke's side of
that law is pushed through the spoke. The spokes are convolved, and the hub's side is pushed last.
"""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.arrays import resize, running_sum
from rotables.kernels.laws.counts import count_law
from rotables.kernels.laws.self_check import mismatch, worst


def joint_wait(diamond: Mapping[str, Array], counts: int, shortages: int) -> dict[str, Array]:
    """The law of what a node waits for. ``laws`` has the hub's rest, then the spokes'."""
    laws = diamond["laws"]
    width = laws.shape[1]

    def through_spoke(spoke: dict[str, Array], rest: Array) -> Array:
        owed = _owed(spoke, counts, shortages, width)
        by_hub = jnp.where(spoke["is_early"] > 0, owed.T, owed)
        return jnp.fft.rfft2(by_hub @ _pushed(rest, spoke["stock"], spoke["share"]))

    spokes = {name: values for name, values in diamond.items() if values.ndim == 1}
    joint = jnp.fft.irfft2(jax.vmap(through_spoke)(spokes, laws[1:]).prod(0), (width, width))
    joint = _pushed(laws[0], diamond["hub_stock"], diamond["hub_share"]).T @ joint
    index = jnp.arange(width)
    law = jnp.maximum(_at(joint, index[None] - index[:, None]).sum(0), 0)
    return {
        "excess": law,
        "defect": worst(mismatch(law.sum(), 1), mismatch(law @ index, diamond["mean"])),
    }


def _at(values: Array, index: Array) -> Array:
    """Entries along the last axis, and 0 out of range."""
    inside = (index >= 0) & (index < values.shape[-1])
    safe = jnp.clip(index, 0, values.shape[-1] - 1).astype(int)
    return inside * (values[safe] if values.ndim == 1 else jnp.take_along_axis(values, safe, 1))


def _thinning(chance: Array, trials: int, width: int) -> Array:
    """Binomial laws at [trials, successes]."""

    def step(row: Array, _: None) -> tuple[Array, Array]:
        return (1 - chance) * row + chance * resize(row, width, before=1), row

    return lax.scan(step, resize(jnp.ones(1), width), length=trials)[1]


def _pushed(rest: Array, stock: Array, share: Array) -> Array:
    """From what a stock point is owed to what it owes one customer, as a matrix."""
    index = jnp.arange(len(rest))
    short = _at(rest, stock + index[None] - index[:, None])
    none = _at(running_sum(rest), jnp.minimum(stock - index, len(rest) - 1))
    return short.at[:, 0].set(none) @ _thinning(share, len(rest), len(rest))


def _owed(spoke: Mapping[str, Array], counts: int, shortages: int, width: int) -> Array:
    """What z owes, at [to the early customer, to the late one]."""
    early = spoke["early"]
    late = spoke["late"]
    between = _poisson(early * spoke["between"], width)
    levels = jnp.arange(width)
    # From G − K to the early customer's share of G, whose share of K is Poisson.
    early_share = _at(between, levels[:, None] - levels[None]) @ _thinning(early, counts, width).T
    by_shortage = (early_share @ _filled_and_short(spoke, counts, shortages)).T

    def add_order(law: Array, column: Array) -> tuple[Array, None]:
        moved = early * resize(law, width, before=1) + late * resize(law.T, width, before=1).T
        return (1 - early - late) * law + moved + resize(column[None], width).T, None

    # Horner's scheme gives each of the M orders that are short to one customer, or to neither.
    return lax.scan(add_order, jnp.zeros((width, width)), by_shortage, reverse=True)[0]


def _filled_and_short(spoke: Mapping[str, Array], counts: int, shortages: int) -> Array:
    """The joint law at [G − K, M]."""
    stock = spoke["shared_stock"]
    both = _poisson(spoke["both"], counts)
    alone = _poisson(spoke["alone"], counts)
    index = jnp.arange(counts)
    room = (stock - index)[:, None]  # This is d, at [C, …].
    covered = _at(running_sum(alone), jnp.minimum(room, counts - 1))

    # While z is short at the second time, G − K is the larger of O and d.
    larger = alone[None] * (index[None] > room) + covered * (index[None] == room)
    joint = (both[:, None] * larger).T @ _at(alone, room + jnp.arange(shortages)[None])

    # Otherwise it is N + (O − d)⁺. Where O exceeds d, sum over j = d − N, and N below G − K.
    never_short = alone * ((both[:, None] * covered) * (index[None] <= room)).sum(0)
    by_slack = _at(both, stock - index[:, None] - index[None]) * alone[:, None]
    below = resize(running_sum(by_slack), counts, before=1)
    short_at_first = (below * _at(alone, index[:, None] + index[None])).sum(1)
    return joint.at[:, 0].set(never_short + short_at_first)


def _poisson(mean: Array, length: int) -> Array:
    return count_law(mean, None, length, large=True, from_zero=True).pmf
