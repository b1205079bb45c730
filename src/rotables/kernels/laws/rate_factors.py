"""Quadrature over a gamma factor x on all rates, with mean 1 and shape α = 1 / cv².

Every measure is a sum of terms xʲ·e^(−mx), where m is the requisitions in the pipelines. While
m·cv² is small, Gauss–Laguerre nodes are the fewest. Otherwise, in v = √((m + α)·x) each term times
the density is a bell of width ½, which evenly spaced nodes integrate to nine digits. Towards 0 they
close up geometrically.
"""

import math
from collections.abc import Iterator

import numpy as np

_LAGUERRE_NODES = np.array([6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 56])
_DISPERSIONS = np.array([0.04, 0.22, 0.45, 0.72, 1.27, 1.78, 2.3, 3.37, 4.46, 5.57, 6.67])
"""The m·cv² that each of those serves. Up to there, for any cv, the negative binomial law comes out
within 4e-8, over time and over demands. The first few are lower, as their nodes cost little."""
_SPACING, _LOWEST = 0.4, -10
_NEGLIGIBLE = 1e-13


def rate_factors(cv: np.ndarray, requisitions: np.ndarray) -> tuple[np.ndarray, ...]:
    """All systems' nodes in order, as each node's system, its factor and its weight."""
    rung = rung_of(cv, requisitions)
    pieces = list[tuple[np.ndarray, ...]]()
    for number in np.unique(rung):
        members = np.flatnonzero(rung == number)
        if number < len(_LAGUERRE_NODES):
            pieces.append((members, *_laguerre(cv[members], _LAGUERRE_NODES[number])))
        else:
            pieces += [(np.array([m]), *_evenly(cv[m] ** -2, requisitions[m])) for m in members]
    system, factor, weight = map(np.concatenate, zip(*_flat(pieces, requisitions), strict=True))
    order = np.argsort(system, kind="stable")
    return system[order], factor[order], weight[order]


def rung_of(cv: np.ndarray, requisitions: np.ndarray) -> np.ndarray:
    """Which rule each system gets. From one to the next, results jump by the rules' error."""
    return np.searchsorted(_DISPERSIONS, requisitions * cv**2, "right")


def _flat(
    pieces: list[tuple[np.ndarray, ...]], means: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    for members, factor, weight in pieces:
        kept = weight * (1 + factor) ** 2 * (1 + means[members, None]) > _NEGLIGIBLE
        yield members[np.nonzero(kept)[0]], factor[kept], weight[kept]


def _laguerre(cv: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """By the eigenvectors of the recurrence's matrix (Golub and Welsch, 1969), for (x − 1) / cv."""
    order, matrix = np.arange(count), np.zeros((len(cv), count, count))
    matrix[:, order, order] = 2 * order * cv[:, None]
    matrix[:, order[1:], order[:-1]] = np.sqrt(order[1:] * (1 + order[:-1] * cv[:, None] ** 2))
    values, vectors = np.linalg.eigh(matrix)
    return np.maximum(1 + cv[:, None] * values, 0), vectors[:, 0] ** 2


def _evenly(shape: float, mean: float) -> tuple[np.ndarray, np.ndarray]:
    highest = 1 + 9 / math.sqrt(shape) + 45 / shape
    steps = np.arange(_LOWEST, math.sqrt((mean + shape) * highest) + 1, _SPACING)
    root = np.logaddexp(0, steps)
    factor = root**2 / (mean + shape)
    log_density = shape * (np.log(shape * factor) - factor) - math.lgamma(shape)
    weight = np.exp(log_density + steps - root) * 2 * _SPACING / root
    # All that lies below the first node is as good as no demand.
    weight[0] += max(1 - weight.sum(), 0) * (weight[0] > _NEGLIGIBLE)
    return factor[None], weight[None]
