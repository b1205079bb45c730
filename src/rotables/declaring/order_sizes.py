"""The number of units in a requisition: parameters, checks, and laws built from a moment."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import checked_values, refuse_above, refuse_where
from rotables.declaring.parameters import FRACTION, Domain, Option, Parameter
from rotables.declaring.results import Floats
from rotables.declaring.unit_demand import mean_size
from rotables.errors import InputError, InputWarning, ParameterError

LARGEST_ORDER = 2_000
LARGEST_GENERAL_RATIO = 50
"""Where sizes are followed unit by unit. Binomial stocks count requisitions, and go further."""
_RATIO = Domain(1, LARGEST_GENERAL_RATIO)
_FAMILY = Option("family", "The kind of law", ("geometric", "logarithmic"))


def size_parameters(per: Literal["system", "base", "mode"]) -> tuple[Parameter, Parameter]:
    """The two ways to give order sizes."""
    return (
        Parameter(
            "order_size",
            "P(1 unit), P(2 units), ...; it does not start with P(0)",
            FRACTION,
            per,
            listed=True,
            when_empty=1,
            instead_of=("variance_to_mean",),
        ),
        Parameter(
            "variance_to_mean",
            "Of units demanded; gives geometric sizes",
            Domain(1, 1e6),
            per,
            default=1,
        ),
    )


def order_size_law(
    family: Literal["geometric", "logarithmic"] = "geometric",
    *,
    mean: ArrayLike | None = None,
    variance_to_mean: ArrayLike | None = None,
) -> Floats:
    """P(1 unit), P(2 units), … on a new last axis, to pass as ``order_size``.

    Give the ``mean`` units per requisition, or the ``variance_to_mean`` ratio of the units that
    Poisson requisitions demand. Less than 1e-16 of the mass lies past the end of the axis.

    >>> print(order_size_law(mean=2)[:3])
    [0.5   0.25  0.125]
    """
    _FAMILY.check(family)
    if (mean is None) == (variance_to_mean is None):
        raise InputError("order_size_law needs one of mean and variance_to_mean")
    if mean is None:
        ratio = checked_values(Parameter("variance_to_mean", "", _RATIO), variance_to_mean).astype(
            float
        )
    else:
        highest = 25 if family == "geometric" else 12
        units = checked_values(Parameter("mean", "", Domain(1, highest)), mean)
        ratio = np.asarray(2 * units - 1 if family == "geometric" else _logarithmic_ratio(units))
    decay = np.asarray((ratio - 1) / (ratio + 1) if family == "geometric" else 1 - 1 / ratio)
    length = int(37 / -np.log(decay.max(initial=1e-20))) + 1
    terms: np.ndarray = decay[..., None] ** np.arange(length)
    if family == "logarithmic":
        terms = terms / np.arange(1, length + 1)
    return terms / terms.sum(-1, keepdims=True)


def _logarithmic_ratio(mean: np.ndarray) -> np.ndarray:
    """Solve mean = (ratio − 1) / log(ratio) by bisection."""
    low, high = np.zeros(mean.shape), np.full(mean.shape, 5.0)
    for _ in range(70):
        middle = (low + high) / 2
        above = np.expm1(middle) > mean * middle
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.exp(low)


def check_order_sizes(systems: Systems) -> None:
    """Refuse a list that is no law, is too long, or stands beside a ratio."""
    if "order_size" not in systems:
        return
    if (length := systems["order_size"].shape[-1]) > LARGEST_ORDER:
        raise ParameterError("order_size", f"has {length:,} sizes; the limit is {LARGEST_ORDER:,}")
    lists = systems.only("order_size", "variance_to_mean")
    refuse_above(
        lists,
        1e-6,
        lambda inputs: np.abs(inputs["order_size"].sum(-1) - 1),
        "order_size",
        "has probabilities whose sum is off by {}; they must sum to 1",
    )
    first = systems["order_size"]
    if length > 2 and ((first[..., 0] == 0) & (first[..., 1] > 0) & (first[..., 2] > 0)).any():
        warnings.warn(
            "an order_size starts with 0, so no requisition is for one unit. If that 0 is P(0 "
            "units), leave it out: the list starts at P(1 unit)",
            InputWarning,
            stacklevel=1,
        )
    refuse_where(
        lists,
        lambda inputs: (inputs["variance_to_mean"] > 1) & inputs["order_size"][..., 1:].any(-1),
        "variance_to_mean",
        "is {} beside an order_size; give only one of the two",
    )


def may_be_lumpy(systems: Systems) -> bool:
    """Whether any requisition anywhere can hold several units."""
    listed = "order_size" in systems and systems["order_size"][..., 1:].any()
    return bool(listed or systems["variance_to_mean"].max(initial=1) > 1)


def is_lumpy(inputs: Arrays) -> np.ndarray:
    """Whether each stream asks for several units at times."""
    return (mean_size(inputs) > 1) & (inputs["demand_rate"] > 0)


def has_one_ratio(inputs: Arrays, among: np.ndarray) -> np.ndarray:
    """Which systems list no sizes, and have one ``variance_to_mean`` among these streams."""
    ratio = inputs["variance_to_mean"]
    same = np.where(among, ratio, 1).max(1) <= np.where(among, ratio, np.inf).min(1)
    return same & ~inputs["order_size"][..., 1:].any((1, 2)) if "order_size" in inputs else same


def common_factor(inputs: Arrays, scraps: np.ndarray, split: np.ndarray) -> np.ndarray:
    """The greatest factor that a system's order quantity shares with all its scrapped sizes.

    ``scraps`` marks the streams that scrap, and ``split`` those that may scrap a lone unit.
    """
    factors = np.ones(scraps.shape, int)
    if "order_size" in inputs:
        sizes = np.arange(1, inputs["order_size"].shape[-1] + 1) * (inputs["order_size"] > 0)
        factors = np.where(split, 1, np.gcd.reduce(sizes, -1))
    shared = np.gcd(np.gcd.reduce(factors * scraps, 1), inputs["order_quantity"].astype(int))
    return np.where(scraps.any(1), shared, 1)
