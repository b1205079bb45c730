"""Lay out the distributions that kernels return as windows."""

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.errors import ParameterError

# A distribution ends where no system has more than this mass left. It is above the rounding of
# every kernel, so that both backends end at the same count.
_NEGLIGIBLE_TAIL = 1e-13
_MOST_PROBABILITIES = 200_000_000


def lay_out(systems: Systems, results: Arrays, at_depot: bool) -> None:
    """Replace the windows among the results by distributions, with levels where they need them."""
    prefix = "depot_" * at_depot
    (highest,) = systems.only(f"{prefix}stock").take(slice(None)).values()
    results["pipeline_pmf"] = _from_zero(results, "pipeline")
    results[f"{prefix}in_repair_pmf"] = _from_zero(results, "in_repair")
    for window, name in (("drawdown", "position"), ("shortfall", "net_stock")):
        results[f"{prefix}{name}_pmf"] = pmf = _from_zero(results, window)
        results[f"{prefix}{name}_levels"] = highest[:, None] - np.arange(pmf.shape[-1])


def _from_zero(results: Arrays, name: str) -> np.ndarray:
    """Pop a window from the results, and return its law with P(k) at index k of the last axis."""
    first, pmf = results.pop(f"{name}_first").astype(int), results.pop(f"{name}_pmf")
    needed = np.cumsum(pmf[..., ::-1], -1)[..., ::-1] > _NEGLIGIBLE_TAIL
    length = int((first + needed.sum(-1)).max(initial=1))
    check_size(first.size * length)
    counts = first[..., None] + np.arange(pmf.shape[-1])
    law = np.zeros((*first.shape, length + 1))
    np.put_along_axis(law, np.minimum(counts, length), pmf, -1)
    return np.maximum(law[..., :length], 0)


def check_size(probabilities: int) -> None:
    """Refuse distributions that would not fit in memory."""
    if probabilities > _MOST_PROBABILITIES:
        raise ParameterError(
            "distributions",
            f"would hold about {probabilities:,} probabilities; the limit is "
            f"{_MOST_PROBABILITIES:,}. Ask for fewer systems at a time, and for large ones apart",
        )
