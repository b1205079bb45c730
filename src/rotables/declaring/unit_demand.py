"""Demand given in units, as planners count it, and the requisitions that it stands for."""

import warnings
from typing import Literal

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring.parameters import Parameter
from rotables.errors import InputWarning, ParameterError


def unit_demand_parameters(per: Literal["system", "base", "mode"]) -> tuple[Parameter, Parameter]:
    """The mean and the standard deviation."""
    return (
        Parameter(
            "demand_mean",
            "Units per unit time, in place of demand_rate",
            per=per,
            unit="rate",
            instead_of=("demand_rate",),
        ),
        Parameter(
            "demand_sd",
            "Their standard deviation over one unit of time; gives geometric sizes",
            per=per,
            unit="rate",
            instead_of=("variance_to_mean", "order_size"),
        ),
    )


def ratio_of(mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The variance-to-mean ratio, which is below 1 for demand more regular than Poisson."""
    return np.where(mean == 0, 1.0, deviation.astype(float) ** 2 / np.where(mean > 0, mean, np.nan))


def warn_if_regular(ratio: np.ndarray, source: str = "") -> None:
    """Say once that such demand is taken as Poisson."""
    if count := int((ratio < 1 - 1e-9).sum()):
        warnings.warn(
            f"{source}{count:,} of the demands have a variance below their mean, and are taken as "
            "Poisson, which overstates their shortages",
            InputWarning,
            stacklevel=1,
        )


def mean_size(inputs: Arrays) -> np.ndarray:
    """Each stream's mean units per requisition."""
    mean = (inputs["variance_to_mean"] + 1) / 2 if "variance_to_mean" in inputs else np.ones(())
    if "order_size" not in inputs:
        return mean
    listed = inputs["order_size"]
    return mean * (listed @ np.arange(1, listed.shape[-1] + 1)) / listed.sum(-1)


def in_requisitions(values: Arrays) -> Arrays:
    """Checked arguments, with ``demand_mean`` and ``demand_sd`` replaced by what they give."""
    if "demand_mean" not in values:
        if "demand_sd" in values:
            raise ParameterError("demand_mean", "is missing; it is required beside demand_sd")
        return values
    if "demand_rate" in values:
        raise ParameterError("demand_mean", "stands beside demand_rate; give only one of the two")
    values = dict(values)
    mean = values.pop("demand_mean")
    if "demand_sd" in values:
        if (values["variance_to_mean"] > 1).any() or "order_size" in values:
            raise ParameterError(
                "demand_sd", "stands beside variance_to_mean or order_size; give one"
            )
        warn_if_regular(ratio := ratio_of(mean, values.pop("demand_sd")))
        if ratio.max(initial=1) > 1e6:
            raise ParameterError(
                "demand_sd",
                f"gives a variance_to_mean of {ratio.max():.6g}; the limit is 1,000,000",
            )
        values["variance_to_mean"] = np.maximum(ratio, 1)
    with np.errstate(invalid="ignore"):  # A list of zeros is refused later.
        return values | {"demand_rate": np.asarray(mean / mean_size(values))}
