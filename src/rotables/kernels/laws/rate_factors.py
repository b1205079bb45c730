"""Quadrature over a gamma factor x on all rates, with mean 1 and shape α = 1 / cv².

Every measure is a sum of terms xʲ·e^(−mx), where m is the requisitions in the pipelines. While
m·cv² is small, Gauss–Laguerre nodes are the fewest. Otherwise, in v = √((m + α)·x) each term times
the density is a bell of width ½, which evenly spaced nodes integrate to nine digits. Towards 0 they
close up geometrically.
"""

import math
from typing import NamedTuple

import numpy as np

_LAGUERRE_NODES = np.array([6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 56])
_DISPERSIONS = np.array([0.04, 0.22, 0.45, 0.72, 1.27, 1.78, 2.3, 3.37, 4.46, 5.57, 6.67])
"""The m·cv² that each of those serves. Up to there, for any cv, the negative binomial law comes out
within 4e-8, over time and over demands. The first few are lower, as their nodes cost little."""
SPACING = 0.4
"""Of the even nodes, in v. On a bell of width ½, their error is about e^(−π²/_SPACING²/2)."""
LOWEST_STEP = -10
"""The first even node has v = e⁻¹⁰, so fewer than 1e-8 requisitions are out below it."""
_NEGLIGIBLE = 1e-13
"""A node is dropped if it adds less than this to a second moment."""


class RateFactors(NamedTuple):
    """The nodes of some systems."""

    system: np.ndarray
    factor: np.ndarray
    weight: np.ndarray


class _Rules(NamedTuple):
    """At [system, node]."""

    factor: np.ndarray
    weight: np.ndarray


def rate_factors(cv: np.ndarray, requisitions: np.ndarray) -> tuple[np.ndarray, ...]:
    """All systems' nodes in order, as each node's system, its factor and its weight."""
    rung = rung_of(cv, requisitions)
    pieces = []
    for number, count in enumerate(_LAGUERRE_NODES):
        members = np.flatnonzero(rung == number)
        if len(members):
            pieces.append(_that_matter(_laguerre(cv[members], count), members, requisitions))
    for member in np.flatnonzero(rung == len(_LAGUERRE_NODES)):
        rule = _evenly(cv[member] ** -2, requisitions[member])
        pieces.append(_that_matter(rule, np.array([member]), requisitions))
    system, factor, weight = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(system, kind="stable")
    return RateFactors(system[order], factor[order], weight[order])


def rung_of(cv: np.ndarray, requisitions: np.ndarray) -> np.ndarray:
    """Which rule each system gets. From one to the next, results jump by the rules' error."""
    return np.searchsorted(_DISPERSIONS, requisitions * cv**2, "right")


def _that_matter(rules: _Rules, systems: np.ndarray, requisitions: np.ndarray) -> RateFactors:
    factor, weight = rules
    is_kept = weight * (1 + factor) ** 2 * (1 + requisitions[systems, None]) > _NEGLIGIBLE
    return RateFactors(systems[np.nonzero(is_kept)[0]], factor[is_kept], weight[is_kept])


def _laguerre(cv: np.ndarray, count: int) -> _Rules:
    """By the eigenvectors of the recurrence's matrix (Golub and Welsch, 1969), for (x − 1) / cv."""
    order = np.arange(count)
    matrix = np.zeros((len(cv), count, count))
    matrix[:, order, order] = 2 * order * cv[:, None]
    matrix[:, order[1:], order[:-1]] = np.sqrt(order[1:] * (1 + order[:-1] * cv[:, None] ** 2))
    values, vectors = np.linalg.eigh(matrix)
    return _Rules(np.maximum(1 + cv[:, None] * values, 0), vectors[:, 0] ** 2)


def _evenly(shape: float, mean: float) -> _Rules:
    """For one system. They end nine deviations up, plus e⁻⁴⁵ of the exponential tail."""
    highest = 1 + 9 / math.sqrt(shape) + 45 / shape
    steps = np.arange(LOWEST_STEP, math.sqrt((mean + shape) * highest) + 1, SPACING)
    root = np.logaddexp(0, steps)
    factor = root**2 / (mean + shape)
    log_density = shape * (np.log(shape * factor) - factor) - math.lgamma(shape)
    weight = np.exp(log_density + steps - root) * 2 * SPACING / root
    # All that lies below the first node is as good as no demand.
    weight[0] += max(1 - weight.sum(), 0) * (weight[0] > _NEGLIGIBLE)
    return _Rules(factor[None], weight[None])
