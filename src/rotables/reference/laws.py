"""Whole distributions of counts, and the measures of a stock that faces one."""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Law(NamedTuple):
    """P(first + k) = pmf[k]."""

    first: int
    pmf: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        """The count that each probability belongs to."""
        return self.first + np.arange(len(self.pmf))

    @property
    def mean(self) -> float:
        """The expected count."""
        return float(self.counts @ self.pmf)

    @property
    def variance(self) -> float:
        """The variance of the count."""
        return float((self.counts - self.mean) ** 2 @ self.pmf)

    def plus(self, other: "Law") -> "Law":
        """The law of the sum of two independent counts."""
        return Law(self.first + other.first, np.convolve(self.pmf, other.pmf))

    def minus(self, other: "Law") -> "Law":
        """The law of this count less an independent one."""
        return self.plus(Law(-int(other.counts[-1]), other.pmf[::-1]))

    def at(self, counts: np.ndarray) -> np.ndarray:
        """The probability of each of these counts."""
        index = counts - self.first
        inside = (index >= 0) & (index < len(self.pmf))
        return np.where(inside, self.pmf[np.where(inside, index, 0)], 0.0)

    def excess_over(self, level: int) -> "Law":
        """The law of (count − level)⁺."""
        excess = np.maximum(self.counts - level, 0)
        return Law(int(excess[0]), np.bincount(excess - excess[0], self.pmf))


NOTHING = Law(0, np.ones(1))
SINGLE_UNIT = Law(1, np.ones(1))
# Thinning takes so many counts at a time, which keeps its matrix near the band that has mass.
_TRIALS_AT_ONCE = 256


def likely_counts(mean: float, variance: float, extra: float = 0) -> np.ndarray:
    """All counts within 11 standard deviations and 25 units of the mean, and ``extra`` above."""
    reach = 11 * variance**0.5 + 25
    return np.arange(max(int(mean - reach), 0), int(mean + reach + extra))


def poisson(mean: float) -> Law:
    """The Poisson law."""
    counts = likely_counts(mean, mean)
    pmf = stats.poisson.pmf(counts, mean)
    return Law(int(counts[0]), pmf / pmf.sum())


def queue(work: float, servers: float | None) -> Law:
    """The count in an M/M/k queue, by Erlang's formulas. No ``servers`` means no limit."""
    free = poisson(work)
    if servers is None or servers > free.counts[-1] or not work:
        return free
    load = work / servers
    served = free.pmf[: int(servers) + 1 - free.first]
    # The queue's geometric tail is followed until it has fallen by e⁷⁰.
    waiting = served[-1] * load ** np.arange(1, 70 / -np.log(load) + 2)
    pmf = np.concatenate([served, waiting])
    return Law(free.first, pmf / pmf.sum())


def fitted(mean: float, variance: float) -> Law:
    """The negative binomial law with these moments; Poisson if the variance is not larger."""
    if variance <= mean * (1 + 1e-12):
        return poisson(mean)
    counts = likely_counts(mean, variance, extra=60 * variance / mean)
    # Deriving the size from the rounded probability keeps the mean exact near the Poisson limit.
    success = mean / variance
    pmf = stats.nbinom.pmf(counts, mean * success / (1 - success), success)
    return Law(int(counts[0]), pmf / pmf.sum())


def thinned(law: Law, chance: float) -> Law:
    """The law of Binomial(count, chance), summed term by term."""
    # SciPy overflows on a chance near the smallest float, which no count would notice.
    chance = chance if chance > 1e-290 else 0.0

    def successes(trials: int) -> np.ndarray:
        return likely_counts(trials * chance, trials * chance * (1 - chance))

    first, last = successes(law.first)[0], successes(law.counts[-1])[-1]
    pmf = np.zeros(last - first + 1)
    for start in range(0, len(law.pmf), _TRIALS_AT_ONCE):
        trials = law.counts[start : start + _TRIALS_AT_ONCE]
        weights = law.pmf[start : start + _TRIALS_AT_ONCE]
        lowest = successes(trials[0])[0]
        highest = min(successes(trials[-1])[-1], trials[-1], last)
        counts = np.arange(max(lowest, first), highest + 1)
        pmf[counts - first] += stats.binom.pmf(counts[:, None], trials, chance) @ weights
    return Law(int(first), pmf)


def stock_measures(pipeline: Law, stock: float | np.ndarray) -> dict[str, np.ndarray]:
    """Measures of one stock level, or of each in an array."""
    left = np.asarray(stock)[..., None] - pipeline.counts
    return {
        "backorders": np.maximum(-left, 0) @ pipeline.pmf,
        "on_hand": np.maximum(left, 0) @ pipeline.pmf,
        "in_stock_probability": np.minimum((left > 0) @ pipeline.pmf, 1),
        "no_backorder_probability": np.minimum((left >= 0) @ pipeline.pmf, 1),
    }


def units_filled(pipeline: Law, stock: float | np.ndarray, size: Law) -> np.ndarray:
    """The mean units of a requisition that are issued at once."""
    on_hand = np.maximum(np.asarray(stock)[..., None] - pipeline.counts, 0)
    return np.minimum(on_hand[..., None], size.counts) @ size.pmf @ pipeline.pmf
