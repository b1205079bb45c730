"""The best stocks of a part's bases together, where their total may have to lie in a range.

If the total at the part's own price lies outside, the range's nearer end is best. The price that
leads to that end is bisected. Any price bounds the loss at that end (Everett, 1963).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.arrays import running_sum
from rotables.kernels.pricing.descent import Precision
from rotables.kernels.pricing.shelves import Range, Shelves

_CLOSEST_PRICES = 1 + 1e-9
"""The ratio at which a bisection ends, whatever is left to gain."""


class Shared(NamedTuple):
    """Base stocks, with what they prove."""

    stock: Array
    """At [base, part]."""
    total: Array
    """What was wanted. They fall short of it if no further unit is of use."""
    bound: Array
    """On the loss with that total."""
    price: Array
    """No further unit lowers the bound by more."""


class _Bracket(NamedTuple):
    """The stocks at a price that leads to no more than the total wanted, and at a cheaper one."""

    few: Array
    dear: Array
    bound: Array
    """On loss plus price, at the dear one."""
    many: Array
    cheap: Array
    total: Array
    has_begun: Array


def shared_out(
    shelves: Shelves, allowed: Range, totals: Range, prices: Range, precision: Precision
) -> Shared:
    """``prices`` holds the least that a unit must save, and then the part's own price."""
    least_price, own_price = prices
    by_base = Precision(*(jnp.broadcast_to(v, allowed.low.shape) for v in precision))

    def is_open(bracket: _Bracket) -> Array:
        missing = bracket.total - bracket.few.sum(0)
        at_stake = (bracket.dear - bracket.cheap) * missing
        value = bracket.bound - bracket.dear * bracket.few.sum(0)
        matters = at_stake > precision.relative * value + precision.absolute
        return ~bracket.has_begun | (matters & (bracket.dear > bracket.cheap * _CLOSEST_PRICES))

    def narrow(bracket: _Bracket) -> _Bracket:
        price = jnp.where(bracket.has_begun, jnp.sqrt(bracket.cheap * bracket.dear), own_price)
        likely = Range(bracket.few, jnp.maximum(bracket.few, bracket.many))
        best = shelves.best(jnp.broadcast_to(price, likely.low.shape), likely, allowed, by_base)
        units = best.stock.sum(0)
        total = jnp.where(bracket.has_begun, bracket.total, jnp.clip(units, *totals))
        is_dear = is_open(bracket) & (units <= total)
        is_cheap = is_open(bracket) & (units > total)
        return _Bracket(
            few=jnp.where(is_dear[None], best.stock, bracket.few),
            dear=jnp.where(is_dear, price, bracket.dear),
            bound=jnp.where(is_dear, best.bound.sum(0), bracket.bound),
            many=jnp.where(is_cheap[None], best.stock, bracket.many),
            cheap=jnp.where(is_cheap, price, bracket.cheap),
            total=total,
            has_begun=jnp.array(True),
        )

    # No unit saves more than all its base's loss, so at that price the least stocks are best.
    least_loss = shelves.loss(allowed.low)
    dearest = jnp.maximum(least_loss.max(0), own_price)
    start = _Bracket(
        few=allowed.low,
        dear=dearest,
        bound=least_loss.sum(0) + dearest * allowed.low.sum(0),
        many=allowed.high,
        cheap=least_price,
        total=totals.high,
        has_begun=jnp.array(False),
    )
    bracket = lax.while_loop(lambda bracket: is_open(bracket).any(), narrow, start)
    return Shared(
        stock=_topped_up(bracket, has_cheaper=bracket.cheap > least_price),
        total=bracket.total,
        bound=bracket.bound - bracket.dear * bracket.total,
        price=bracket.dear,
    )


def _topped_up(bracket: _Bracket, has_cheaper: Array) -> Array:
    """The units between the two prices are worth about the same, so the first bases take them."""
    room = jnp.maximum(bracket.many - bracket.few, 0) * has_cheaper[None]
    missing = bracket.total - bracket.few.sum(0)
    earlier = running_sum(room) - room
    return bracket.few + jnp.clip(missing[None] - earlier, 0, room)
