"""Share a parent's backorders among its children, then add each child's own pipeline.

Under first come, first served, each of the parent's B backorders is owed to child j with
probability pj, so child j's pipeline is Binomial(B, pj) + Poisson(aj).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rotables.kernels.echelons.windows import Windows
from rotables.kernels.laws.arrays import powers, resize, running_sum
from rotables.kernels.laws.counts import Window, binomial_law, count_law
from rotables.kernels.laws.heads import add_binomial_mixture, add_heads, head_of

# Polynomial terms per pass over memory. XLA keeps this many in registers.
BLOCK = 16
# Binomial coefficients overflow float64 in longer windows.
_LONGEST_POLYNOMIAL = 1024


def child_pipeline(
    backorders: Window, share: Array, local_mean: Array, windows: Windows
) -> tuple[Array, Array]:
    """Each child's pipeline as (first, head), where the head is that of pipeline − first."""
    local = count_law(local_mean, None, windows.local, large=bool(windows.large))
    first, head = local.first, head_of(local.pmf, windows.levels)
    if not windows.large:
        owed = thin(backorders.pmf, share, windows.levels)
        return first, add_heads(owed, head, local_mean)
    # The parent is short by at least backorders.first, and that much is shared in closed form.
    certain = binomial_law(backorders.first[None], share, windows.depot)
    head = add_binomial_mixture(head, certain.pmf, jnp.ones_like(share))
    return first + certain.first, add_binomial_mixture(head, backorders.pmf, share)


def thin(pmf: Array, share: Array, levels: int) -> Array:
    """The head of Y = Binomial(B, p), with each row as a polynomial in q = 1 − p.

        P(Y = k)   = p^k     Σi C(i + k, k)         P(B = i + k)    q^i
        P(Y ≥ K)   = p^K     Σi C(i + K − 1, K − 1) P(B ≥ i + K)    q^i
        E(Y − K)⁺  = p^(K+1) Σi C(i + K − 1, K − 1) E(B − i − K)⁺   q^i

    The last two condition on the K-th success coming at trial i + K. Unlike the steps of
    ``add_binomial_mixture``, the rows do not depend on each other, which is three times faster.
    """
    if len(pmf) > _LONGEST_POLYNOMIAL:
        return add_binomial_mixture(resize(jnp.ones_like(share)[None], levels + 2), pmf, share)
    blocks = -(-len(pmf) // BLOCK)
    table = jnp.asarray(binomial_coefficients(len(pmf), blocks * BLOCK, levels))
    table = table.reshape(*table.shape, *[1] * share.ndim)
    at_least = running_sum(pmf, reverse=True)
    excess = resize(running_sum(at_least, reverse=True)[1:], len(pmf))
    tails = resize(jnp.stack([at_least, excess], 1)[levels:], blocks * BLOCK)
    pmf = resize(pmf, blocks * BLOCK + levels)
    miss = 1 - share[None]

    def step(sums: tuple[Array, Array], start: Array) -> tuple[tuple[Array, Array], None]:
        body, tail = sums
        terms, tail_terms, coefficients = (
            lax.dynamic_slice_in_dim(pmf, start, BLOCK + levels),
            lax.dynamic_slice_in_dim(tails, start, BLOCK),
            lax.dynamic_slice_in_dim(table, start, BLOCK),
        )
        for i in reversed(range(BLOCK)):
            body = body * miss + coefficients[i] * terms[i : i + levels, None]
            tail = tail * miss + coefficients[i, -1:] * tail_terms[i, :, None]
        return (body, tail), None

    zeros = jnp.zeros((levels, *share.shape)), jnp.zeros((2, *share.shape))
    sums, _ = lax.scan(step, zeros, BLOCK * jnp.arange(blocks), reverse=True)
    return jnp.concatenate(sums) * powers(share, levels + 2)


def binomial_coefficients(window: int, terms: int, levels: int) -> np.ndarray:
    """C(i + k, k) at [i, k], by Pascal's rule; zero where i + k lies outside the window."""
    table = np.zeros((terms, levels))
    column = np.ones(window)
    for k in range(min(levels, window)):
        table[: window - k, k] = column
        column = np.cumsum(column[:-1])
    return table
