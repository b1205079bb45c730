"""Requisitions of several units: their sizes, their sums, and what they do to the position."""

import numpy as np
from scipy import stats

from rotables.reference.laws import NOTHING, SINGLE_UNIT, Law


def size_laws(order_size: np.ndarray | None, variance_to_mean: np.ndarray) -> list[Law]:
    """For each stream, the law of a requisition's units."""
    return [
        _size_law(None if order_size is None else order_size[stream], ratio)
        for stream, ratio in enumerate(variance_to_mean)
    ]


def _size_law(order_size: np.ndarray | None, variance_to_mean: float) -> Law:
    if variance_to_mean > 1:
        law = stats.geom(2 / (variance_to_mean + 1))
        return Law(1, law.pmf(np.arange(1, law.isf(1e-15) * 1.2 + 2)))
    if order_size is None:
        return SINGLE_UNIT
    return Law(1, np.trim_zeros(order_size, "b") / order_size.sum())


def share_of(size: Law, fraction: float, inspection: str) -> np.ndarray:
    """P(k of a requisition's units go a way that each takes with this probability), from k = 0."""
    counts = np.arange(size.counts[-1] + 1)
    if inspection == "unit" and fraction > 1e-290:
        return stats.binom.pmf(counts[:, None], size.counts, fraction) @ size.pmf
    return fraction * size.at(counts) + (1 - fraction) * (counts == 0)


def add(*arrays: np.ndarray) -> np.ndarray:
    """The sum of arrays that start together but may differ in length."""
    total = np.zeros(max(map(len, arrays)))
    for array in arrays:
        total[: len(array)] += array
    return total


def compound_poisson(jumps: np.ndarray) -> Law:
    """The sum of jumps[k] Poisson jumps of size k on average, by Panjer's recursion."""
    weights = np.arange(len(jumps)) * jumps
    if not weights.any():
        return NOTHING
    if jumps[1:].sum() > 500:  # exp(−total) would underflow.
        half = compound_poisson(jumps / 2)
        return half.plus(half)
    pmf = np.zeros(2 * len(jumps) + 64)
    pmf[0] = np.exp(-jumps[1:].sum())
    count = 0
    reach = len(jumps) - 1
    # Go past the mean, and on until no term that the recursion reads is of any size.
    while count < weights.sum() or pmf[max(count - reach, 0) : count + 1].max() > 1e-22:
        count += 1
        if count == len(pmf):
            pmf = np.append(pmf, np.zeros(len(pmf)))
        earlier = pmf[max(count - reach, 0) : count][::-1]
        pmf[count] = weights[1 : len(earlier) + 1] @ earlier / count
    return Law(0, pmf[: count + 1])


def position(scrap_rates: np.ndarray, quantity: int, policy: str) -> tuple[Law, float]:
    """The law of the position's distance below the stock level, and the rate of orders.

    ``scrap_rates[k]`` is the rate of requisitions that scrap k units.
    """
    rate = scrap_rates[1:].sum()
    if not rate:
        return NOTHING, 0.0
    if policy == "snQ":
        crossing = np.minimum(np.arange(len(scrap_rates)), quantity) @ scrap_rates / quantity
        return Law(0, np.full(quantity, 1 / quantity)), crossing
    visits = np.ones(quantity)
    for drop in range(1, quantity):
        steps = scrap_rates[1 : drop + 1] / rate
        visits[drop] = steps @ visits[:drop][::-1][: len(steps)]
    return Law(0, visits / visits.sum()), rate / visits.sum()
