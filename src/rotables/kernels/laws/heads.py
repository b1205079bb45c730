"""The head of a distribution: all that the measures at stock levels below K need.

A head is one array whose K + 2 rows are

    P(X = 0), …, P(X = K − 1),  P(X ≥ K),  E(X − K)⁺.

The last two rows account for the whole tail, so nothing is truncated. Every operation on a head
adds positive terms only, so a backorder figure of 1e-13 keeps all its digits.
"""

import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.kernel import FOR_A_GPU
from rotables.kernels.laws.arrays import level_index, resize, running_sum, total


def head_of(pmf: Array, levels: int) -> Array:
    """The head, with ``levels`` probabilities, of a whole distribution."""
    tail = pmf[levels:]
    excess = level_index(len(tail), pmf[0]) * tail
    return jnp.concatenate([resize(pmf, levels), total(tail)[None], total(excess)[None]])


def add_binomial_mixture(
    head: Array, weights: Array, chance: Array, count: Array | None = None
) -> Array:
    """The head of X + Binomial(B, chance), where P(B = b) = weights[b].

    Horner's scheme in the operator that adds one unit with probability ``chance``. That
    operator moves a share of each row into the next, and the two tail rows keep what they have.
    With a chance of 1 this is the convolution of X and B. A ``count`` says where the weights end.
    """
    rows = len(head)
    stay = jnp.where(level_index(rows, chance) < rows - 2, 1 - chance[None], 1.0)

    def step(mixed: Array, weight: Array) -> tuple[Array, None]:
        moved = chance[None] * resize(mixed, rows, before=1)
        return stay * mixed + moved + jnp.broadcast_to(weight, chance.shape)[None] * head, None

    if count is None:
        # On a GPU every pass of a loop takes launches, and unrolled steps fuse.
        unroll = 4 if FOR_A_GPU.get() else 1
        return lax.scan(step, jnp.zeros_like(head), weights, reverse=True, unroll=unroll)[0]
    return lax.while_loop(
        lambda state: state[0] >= 0,
        lambda state: (state[0] - 1, step(state[1], weights[state[0]])[0]),
        (count - 1, jnp.zeros_like(head)),
    )[1]


def add_unit(head: Array) -> Array:
    """The head of X + 1."""
    return resize(head, len(head), before=1) + resize(head[-2:], len(head), before=len(head) - 2)


def add_heads(first: Array, second: Array, second_mean: Array) -> Array:
    """The head of the sum of two independent counts."""
    added = add_binomial_mixture(second, first[:-2], jnp.ones_like(second_mean))
    tail, excess = first[-2], first[-1]
    overflow = jnp.stack([tail, excess + tail * second_mean])
    return added + resize(overflow, len(added), before=len(added) - 2)


def stock_measures(head: Array, stock: Array) -> dict[str, Array]:
    """Measures of a stock that faces this pipeline.

    The stock must be below K, unless the pipeline has no mass at or above K.
    """
    pmf, tail, excess = head[:-2], head[-2], head[-1]
    left = stock[None] - level_index(len(pmf), stock)
    beyond = jnp.where(stock < len(pmf), excess + (len(pmf) - stock) * tail, 0.0)
    return {
        "backorders": total(jnp.maximum(-left, 0) * pmf) + beyond,
        "on_hand": total(jnp.maximum(left, 0) * pmf),
        "in_stock_probability": at_most_one(total(jnp.where(left > 0, pmf, 0.0))),
        "no_backorder_probability": at_most_one(total(jnp.where(left >= 0, pmf, 0.0))),
    }


def measure_by_stock(head: Array, measure: str) -> Array:
    """A measure of the pipeline with this head, at the stocks 0 … K − 1."""
    levels = len(head) - 2
    if measure == "backorders":
        return running_sum(running_sum(head[:-1], reverse=True), reverse=True)[1:] + head[-1:]
    at_most = running_sum(head[:-2])
    if measure == "no_backorder_probability":
        return at_most
    return resize(running_sum(at_most) if measure == "on_hand" else at_most, levels, before=1)


def at_most_one(probability: Array) -> Array:
    """Remove rounding above 1 from a probability, and leave its gradient alone."""
    return probability - lax.stop_gradient(jnp.maximum(probability - 1, 0))


def per_demand(backorders: Array, demand_rate: Array) -> Array:
    """The mean wait by Little's law, and zero where nothing is demanded."""
    demanded = demand_rate > 0
    return jnp.where(demanded, backorders / jnp.where(demanded, demand_rate, 1.0), 0.0)
