"""A quicker kernel for the commonest exact case: a Poisson depot, and base stocks below 8.

With no lots and no queue, the depot's probabilities past its stock S follow from the ratios
r(b) = P(N = S + b + 1) / P(N = S + b) = m / (S + b + 1). The polynomials of ``sharing.thin`` then
nest in those ratios, so no law is stored or shifted. The few levels are separate arrays, which
lets the compiler keep them in registers. The tests compare this with the general kernel.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rotables.kernels.echelons.sharing import BLOCK, binomial_coefficients
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.laws.arrays import level_index
from rotables.kernels.laws.heads import at_most_one
from rotables.kernels.laws.self_check import mismatch, worst

_LEVELS = range(3, 9)
_LONGEST = 512


def applies(windows: Windows) -> bool:
    """Whether systems that fit these windows can take this kernel."""
    plain = not (windows.large or windows.lots or windows.on_order)
    return plain and windows.levels in _LEVELS and windows.backorders <= _LONGEST


def evaluate(
    mean: Array, stock: Array, share: Array, local_mean: Array, base_stock: Array, windows: Windows
) -> tuple[dict[str, Array], Array]:
    """The stock measures of the depot and the bases, and the variance of the depot's backorders."""
    levels, row = windows.levels, level_index(3, mean)

    def depot_weights(count: Array) -> Array:
        left = stock[None] - count
        return jnp.where(row == 0, left > 0, jnp.where(row == 1, left == 0, jnp.maximum(left, 0)))

    fill_rate, at_stock, on_hand = _poisson_means(mean, depot_weights, 3, windows.depot)
    length = -(-windows.backorders // BLOCK) * BLOCK
    ratios = mean[None] / (stock[None] + 1 + level_index(length + levels, mean))
    owed, owed_tail, above = _owed(at_stock, ratios, share, levels)
    backorders = (mean - stock) * above + mean * at_stock
    variance = (mean - stock - backorders) * backorders + mean * (at_stock + above)

    # Summing the recurrence between the probabilities of the owed count gives its excess.
    drift = share * (mean - stock)[None]
    owed_excess = (drift - levels) * owed_tail + (drift - share * (levels - 1)) * owed[-1]
    owed_excess += mean[None] * share**2 * owed[-2]
    owed[0] += fill_rate[None]

    results = _base_measures(owed, owed_tail, owed_excess, local_mean, base_stock, windows.local)
    results["defect"] = worst(
        mismatch(fill_rate + at_stock + above, 1),
        mismatch(backorders + stock, mean + on_hand),
        mismatch(results.pop("mass"), 1),
        mismatch(results.pop("mean"), local_mean + share * backorders[None]),
        axes=mean.ndim,
    )
    depot = {"backorders": backorders, "fill_rate": at_most_one(fill_rate), "on_hand": on_hand}
    return results | {f"depot_{name}": value for name, value in depot.items()}, variance


def _poisson_means(mean: Array, weights: Callable[[Array], Array], rows: int, size: int) -> Array:
    """E weights(N) for a Poisson count, by Horner's scheme. ``weights`` returns several rows."""

    def step(sums: Array, block: Any) -> tuple[Array, None]:
        counts, inverses = block
        for i in reversed(range(BLOCK)):
            sums = weights(counts[i]) + sums * (mean[None] * inverses[i])
        return sums, None

    counts = np.arange(-(-size // BLOCK) * BLOCK, dtype=float).reshape(-1, BLOCK)
    sums, _ = lax.scan(
        step, jnp.zeros((rows, *mean.shape)), (counts, 1 / (counts + 1)), reverse=True
    )
    return sums * jnp.exp(-mean)[None]


def _owed(
    at_stock: Array, ratios: Array, share: Array, levels: int
) -> tuple[list[Array], Array, Array]:
    """P(N ≥ S and k are owed to the base) for each level k, P(more are), and P(N > S)."""
    length, miss = len(ratios) - levels, 1 - share
    table = binomial_coefficients(length, length, levels)
    blocks = (
        jnp.stack([ratios[start : start + BLOCK + levels] for start in range(0, length, BLOCK)]),
        table.reshape(-1, BLOCK, levels, *[1] * share.ndim),
    )

    def step(sums: Any, block: Any) -> tuple[Any, None]:
        (body, tail, beyond), (ratio, coefficients) = sums, block
        for i in reversed(range(BLOCK)):
            beyond = 1 + ratio[i + levels] * beyond  # P(N ≥ n) / P(N = n)
            # The brackets keep one product off the chain of dependent operations.
            body = coefficients[i] + body * (miss[None] * ratio[i : i + levels, None])
            tail = coefficients[i, -1] * beyond[None] + tail * (miss * ratio[i + levels, None])
        return (body, tail, beyond), None

    zeros = jnp.zeros((levels, *share.shape)), jnp.zeros_like(share), jnp.zeros_like(at_stock)
    (body, tail, beyond), _ = lax.scan(step, zeros, blocks, reverse=True)
    leading, owed = at_stock[None], []
    for level in range(levels):
        owed.append(leading * body[level])
        leading = leading * share * ratios[level, None]
    for level in reversed(range(1, levels)):
        beyond = 1 + ratios[level] * beyond
    return owed, leading * tail, at_stock * ratios[0] * beyond


def _base_measures(
    owed: list[Array], tail: Array, excess: Array, mean: Array, stock: Array, size: int
) -> dict[str, Array]:
    """Add the base's own Poisson pipeline to the head of what it is owed, and face the stock."""
    levels, row = len(owed), level_index(2, mean)

    def beyond(count: Array) -> Array:
        return jnp.where(row == 0, count >= levels, jnp.maximum(count - levels, 0))

    own_tail, own_excess = _poisson_means(mean, beyond, 2, size)
    own, excess = [jnp.exp(-mean)], excess + tail * mean
    for count in range(1, levels):
        own.append(own[-1] * mean * (1 / count))
    for level in range(levels):
        tail, excess = tail + owed[level] * own_tail, excess + owed[level] * own_excess
        own_tail, own_excess = own_tail + own[levels - 1 - level], own_excess + own_tail

    backorders = jnp.where(stock < levels, excess + (levels - stock) * tail, 0.0)
    on_hand = below = at_most = jnp.zeros_like(mean)
    mass, found = tail, excess + levels * tail
    for level in range(levels):
        chance, left = sum(owed[k] * own[level - k] for k in range(level + 1)), stock - level
        backorders, on_hand = (
            backorders + jnp.maximum(-left, 0) * chance,
            on_hand + jnp.maximum(left, 0) * chance,
        )
        below, at_most = below + (left > 0) * chance, at_most + (left >= 0) * chance
        mass, found = mass + chance, found + level * chance
    return {
        "mass": mass,
        "mean": found,
        "backorders": backorders,
        "on_hand": on_hand,
        "in_stock_probability": at_most_one(below),
        "no_backorder_probability": at_most_one(at_most),
    }
