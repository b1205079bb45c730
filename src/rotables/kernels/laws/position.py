"""The inventory position of one system whose scrapped units come several at a time."""

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.arrays import resize


def position_law(
    scrap_rates: Array, quantity: Array, policy: str, size: int
) -> tuple[Array, Array]:
    """The law of the position's distance below the stock level, and the rate of orders.

    ``scrap_rates[k]`` is the rate of requisitions that scrap k units.
    """
    rate = scrap_rates[1:].sum()
    inside = jnp.arange(size) < jnp.where(rate > 0, quantity, 1)
    if policy == "snQ":
        crossings = jnp.minimum(jnp.arange(len(scrap_rates)), quantity) @ scrap_rates
        return inside / inside.sum(dtype=float), crossings / quantity
    steps = scrap_rates[1:] / jnp.where(rate > 0, rate, 1.0)

    def visit(recent: Array, _: None) -> tuple[Array, Array]:
        return jnp.concatenate([(steps @ recent)[None], recent[:-1]]), recent[0]

    # The chance that a cycle, which starts at the stock level, stops at each level below it.
    visits = inside * lax.scan(visit, resize(jnp.ones(1), len(steps)), length=size)[1]
    return visits / visits.sum(), rate / visits.sum()
