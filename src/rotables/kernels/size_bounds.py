"""Array lengths for sums of requisitions, in NumPy, by Chernoff's bound.

P(X ≥ x) ≤ exp(log E e^(θX) − θx) for any θ, so the best of a few θ gives a length that leaves out
less than e⁻⁴⁰ of the mass.
"""

from collections.abc import Mapping

import numpy as np

_TILTS = np.geomspace(2e-4, 4, 30)
_LOG_MASS = 40


def growth(inputs: Mapping[str, np.ndarray]) -> np.ndarray:
    """E e^(θ × order size), capped far above any useful value, at [system, stream, θ]."""
    ratio = inputs["variance_to_mean"][..., None]
    decay, point = (ratio - 1) / (ratio + 1), np.exp(_TILTS)
    geometric = (1 - decay) * point / np.maximum(1 - decay * point, 1e-100)
    if "order_size" not in inputs:
        return geometric
    units = np.arange(1, inputs["order_size"].shape[-1] + 1)
    listed = inputs["order_size"] @ np.exp(np.minimum(np.outer(units, _TILTS), 400))
    return np.where(decay > 0, geometric, listed)


def length_for(log_moment: np.ndarray) -> np.ndarray:
    """The length that holds a count with this log E e^(θX) on the last axis."""
    return np.ceil(((log_moment + _LOG_MASS) / _TILTS).min(-1)) + 1


def longest_order(inputs: Mapping[str, np.ndarray]) -> np.ndarray:
    """For each system, the length that holds the law of any one requisition."""
    ratio = inputs["variance_to_mean"].max(1)
    longest = np.ceil(_LOG_MASS / -np.log(np.maximum((ratio - 1) / (ratio + 1), 1e-20)))
    if "order_size" in inputs:
        used = inputs["order_size"].max(1) > 0
        longest = np.maximum(longest, used.shape[1] - used[:, ::-1].argmax(1))
    return longest + 1
