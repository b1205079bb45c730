"""Array lengths that lose no mass that counts.

A count is taken to lie within 9.5 standard deviations and 10 units of its mean. That leaves out
less than 1e-19 of a Poisson or binomial law; a negative binomial gets 48 more units for each unit
of variance-to-mean ratio above 1. The tests check both bounds against exact tails.

For sums of requisitions, P(X ≥ x) ≤ exp(log E e^(θX) − θx) for any θ (Chernoff), so the best of a
few θ gives a length that leaves out less than e⁻⁴⁰ of the mass.
"""

from collections.abc import Mapping
from types import ModuleType

import numpy as np

from rotables.batch.arrays import AnyArray

# The module's docstring says how little mass these leave out.
DEVIATIONS = 9.5
_MARGIN = 10
DISPERSION_MARGIN = 48
# The θ that are tried: small ones suit long laws, and large ones short laws.
_TILTS = np.geomspace(2e-4, 4, 30)
_LOG_MASS = 40


def lowest_count(xp: ModuleType, mean: AnyArray, variance: AnyArray) -> AnyArray:
    """The count below which a law has no mass worth keeping."""
    return xp.maximum(xp.floor(mean - DEVIATIONS * xp.sqrt(variance) - _MARGIN), 0.0)


def highest_count(
    xp: ModuleType, mean: AnyArray, variance: AnyArray, dispersion: AnyArray = 0.0
) -> AnyArray:
    """The count above which a law has none. ``dispersion`` is variance / mean − 1."""
    margin = _MARGIN + DISPERSION_MARGIN * dispersion
    return xp.ceil(mean + DEVIATIONS * xp.sqrt(variance) + margin)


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
