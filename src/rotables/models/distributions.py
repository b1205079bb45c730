"""Lay out the distributions that kernels return as windows."""

import numpy as np

from rotables.batch.systems import Arrays
from rotables.errors import ParameterError

_NEGLIGIBLE_TAIL = 1e-16
_MOST_PROBABILITIES = 500_000_000


def from_zero(results: Arrays, name: str) -> np.ndarray:
    """Pop a window from the results, and return its law with P(k) at index k of the last axis.

    The axis ends where no system has more than 1e-16 of its mass left.
    """
    first, pmf = results.pop(f"{name}_first").astype(int), results.pop(f"{name}_pmf")
    kept = np.cumsum(pmf[..., ::-1], -1)[..., ::-1] > _NEGLIGIBLE_TAIL
    length = int((first + kept.sum(-1)).max(initial=1))
    check_size(first.size * length)
    counts = first[..., None] + np.arange(pmf.shape[-1])
    law = np.zeros((*first.shape, length + 1))
    np.put_along_axis(law, np.minimum(counts, length), pmf, -1)
    return np.ascontiguousarray(law[..., :length])


def levels_below(stock: np.ndarray, pmf: np.ndarray) -> np.ndarray:
    """The stock levels S, S − 1, … that the entries of a law of "distance below S" stand for."""
    return stock[:, None] - np.arange(pmf.shape[-1])


def check_size(probabilities: float) -> None:
    """Refuse distributions that would not fit in memory."""
    if probabilities > _MOST_PROBABILITIES:
        raise ParameterError(
            "distributions",
            f"would hold {probabilities:,.0f} probabilities; the limit is {_MOST_PROBABILITIES:,}. "
            "Ask for fewer systems at a time, and for large ones apart from small ones",
        )
