"""Random times: constant, gamma, lognormal, or a table of values and probabilities."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import stats


class Table(NamedTuple):
    """A time that takes one of a few values."""

    values: np.ndarray
    chances: np.ndarray

    def survival(self, time: float) -> float:
        """P(T > time)."""
        return float(self.chances @ (self.values > time))

    def remaining(self, time: float) -> float:
        """E(T − time)⁺."""
        return float(self.chances @ np.maximum(self.values - time, 0))

    def landmarks(self) -> np.ndarray:
        """Times at which an integral should be split. The largest ends the law."""
        return self.values[self.chances > 0]


class _Distribution(Protocol):
    """One of SciPy's, with its parameters fixed."""

    def sf(self, time: float, /) -> float: ...

    def isf(self, chances: Sequence[float], /) -> np.ndarray: ...


class Smooth(NamedTuple):
    """A time with a density."""

    mean: float
    law: _Distribution
    length_biased: _Distribution
    """The law with density t·f(t) / mean, which is of the same family."""

    def survival(self, time: float) -> float:
        """P(T > time)."""
        return float(self.law.sf(time))

    def remaining(self, time: float) -> float:
        """E(T − time)⁺."""
        return max(self.mean * self.length_biased.sf(time) - time * self.law.sf(time), 0)

    def landmarks(self) -> np.ndarray:
        """Times at which an integral should be split. The largest ends the law."""
        return self.length_biased.isf([1 - 1e-12, 0.999, 0.5, 1e-3, 1e-8, 1e-15])


def time_law(
    mean: float,
    cv: float,
    lognormal: float,
    values: np.ndarray | None = None,
    chances: np.ndarray | None = None,
) -> Table | Smooth:
    """The table if it has any probability; otherwise the law with this mean and cv."""
    if values is not None and chances is not None and chances.any():
        return Table(values, chances / chances.sum())
    if not (mean and cv > 1e-9):
        return Table(np.array([mean]), np.ones(1))
    if lognormal:
        spread = np.log1p(cv**2)
        medians = mean * np.exp([-spread / 2, spread / 2])
        return Smooth(mean, *(stats.lognorm(spread**0.5, scale=median) for median in medians))
    return Smooth(mean, *(stats.gamma(cv**-2 + extra, scale=mean * cv**2) for extra in (0, 1)))
