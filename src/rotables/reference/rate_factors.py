"""Quadrature over a gamma factor on all rates, by Gauss rules on panels of its square root."""

import numpy as np
from scipy import special, stats

_NODES = 12


def rate_factors(cv: np.ndarray, requisitions: np.ndarray) -> tuple[np.ndarray, ...]:
    """All systems' nodes in order, as each node's system, its factor and its weight."""
    rules = [_rule(max(one, 1e-5) ** -2, mean) for one, mean in zip(cv, requisitions, strict=True)]
    system = np.repeat(np.arange(len(rules)), [len(factor) for factor, _ in rules])
    return system, *map(np.concatenate, zip(*rules, strict=True))


def _rule(shape: float, mean: float) -> tuple[np.ndarray, np.ndarray]:
    law = stats.gamma(shape, scale=1 / shape)
    low, high = np.sqrt([law.ppf(1e-15), law.isf(1e-15)])
    width = 2 / np.sqrt(mean + shape)
    low = 0 if low < width else low
    edges = np.linspace(low, high, int((high - low) / width) + 2)
    points, weights = special.roots_legendre(_NODES)
    half = (edges[1] - edges[0]) / 2
    roots = edges[:-1, None] + half * (points + 1)
    weights = np.tile(weights, (len(edges) - 1, 1))
    weights *= half * 2 * roots * law.pdf(roots**2)
    if not low:  # The density has a power at 0, which Jacobi's rule takes into its weight.
        points, first = special.roots_jacobi(_NODES, 0, 2 * shape - 1)
        roots[0] = half * (points + 1)
        weights[0] = (
            first * half * 2 * roots[0] * law.pdf(roots[0] ** 2) / (points + 1) ** (2 * shape - 1)
        )
    return roots.ravel() ** 2, weights.ravel()
