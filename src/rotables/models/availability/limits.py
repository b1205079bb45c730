"""Confidence limits for availability, from estimated rates or from the observations themselves."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import refuse_gaps, refuse_where
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.parameters import Domain, Option, Parameter, absent
from rotables.declaring.results import Floats, Result, measure
from rotables.declaring.running import evaluate_arrays
from rotables.errors import ParameterError
from rotables.models.availability import systems as availability

_SAMPLES = Domain(1, 100_000, whole=True)
_CONFIDENCE = Parameter(
    "confidence", "Two-sided level", Domain(0, 0.999999, open_below=True), default=0.95
)
_INTERVAL = Option("interval", "Symmetric, or kept inside 0 to 1 by the logit", ("normal", "logit"))


class _Estimate(NamedTuple):
    """A rate, which comes with a count of observations or is worked out from a list of them."""

    rate: Parameter
    samples: str
    observations: str


_LIFETIMES = _Estimate(availability.FAILURE_RATE, "failure_samples", "lifetimes")
_REPAIRS = _Estimate(availability.REPAIR_RATE, "repair_samples", "repair_times")
_SHOCKS = _Estimate(availability.SHOCK_RATE, "sample_size", "shock_intervals")
_ESTIMATES = {
    "common_cause_limits": (
        _LIFETIMES._replace(samples="sample_size"),
        _SHOCKS,
        _REPAIRS._replace(samples="sample_size"),
    ),
    "hot_standby_limits": (_LIFETIMES, _REPAIRS),
    "warm_standby_limits": (
        _LIFETIMES,
        _Estimate(availability.STANDBY_RATE, "standby_samples", "standby_lifetimes"),
        _REPAIRS,
    ),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LimitsResult(Result):
    """The estimated long-run availability, and a two-sided interval for the true one."""

    availability: Floats = measure()
    lower: Floats = measure()
    upper: Floats = measure()
    standard_error: Floats | None = measure(optional=True)
    """By the delta method. The exact limits have none."""


def common_cause_limits(
    *,
    shock_share: ArrayLike,
    failure_rate: ArrayLike | None = None,
    shock_rate: ArrayLike | None = None,
    repair_rate: ArrayLike | None = None,
    sample_size: ArrayLike | None = None,
    lifetimes: ArrayLike | None = None,
    shock_intervals: ArrayLike | None = None,
    repair_times: ArrayLike | None = None,
    confidence: ArrayLike = 0.95,
    configuration: Literal["series", "parallel"] = "series",
    fails_while_down: bool = False,
    interval: Literal["normal", "logit"] = "normal",
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> LimitsResult:
    """Delta-method limits for ``common_cause``. Each rate comes from ``sample_size``
    observations, or is replaced by a list of them."""
    return evaluate_arrays(COMMON_CAUSE_LIMITS, locals(), LimitsResult)


def hot_standby_limits(
    *,
    failure_rate: ArrayLike | None = None,
    repair_rate: ArrayLike | None = None,
    failure_samples: ArrayLike | None = None,
    repair_samples: ArrayLike | None = None,
    lifetimes: ArrayLike | None = None,
    repair_times: ArrayLike | None = None,
    repair_stages: ArrayLike = 1,
    confidence: ArrayLike = 0.95,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> LimitsResult:
    """Exact limits for a hot ``standby``. Lifetimes of working and idle units are pooled."""
    return evaluate_arrays(HOT_STANDBY_LIMITS, locals(), LimitsResult)


def warm_standby_limits(
    *,
    failure_rate: ArrayLike | None = None,
    standby_failure_rate: ArrayLike | None = None,
    repair_rate: ArrayLike | None = None,
    failure_samples: ArrayLike | None = None,
    standby_samples: ArrayLike | None = None,
    repair_samples: ArrayLike | None = None,
    lifetimes: ArrayLike | None = None,
    standby_lifetimes: ArrayLike | None = None,
    repair_times: ArrayLike | None = None,
    repair_stages: ArrayLike = 1,
    confidence: ArrayLike = 0.95,
    interval: Literal["normal", "logit"] = "normal",
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> LimitsResult:
    """Delta-method limits for a warm ``standby``, or for a cold one with a standby rate of 0."""
    return evaluate_arrays(WARM_STANDBY_LIMITS, locals(), LimitsResult)


def _evaluate(estimates: Sequence[_Estimate], systems: Systems, options: Options) -> Arrays:
    arrays = dict(systems.only("shock_share", "repair_stages", "confidence").arrays)
    for rate, count, observations in estimates:
        # A repair of k stages is as good as k observations of the rate of one.
        stages = arrays.get("repair_stages", 1) if rate is availability.REPAIR_RATE else 1
        if observations in systems:
            number = np.asarray((systems[observations] > 0).sum(-1))
            arrays[rate.name] = stages * number / systems[observations].sum(-1)
        else:
            # A rate of zero needs no count, as it has no error.
            arrays[rate.name] = systems[rate.name]
            number = systems.arrays.get(count, np.ones_like(systems[rate.name]))
        arrays[f"{rate.name}_count"] = stages * number
    return availability.solve(
        systems.with_arrays(arrays), options, options.get("interval", "exact")
    )


def _model(
    function: Callable[..., LimitsResult], summary: str, extra: Parameter, *options: Option
) -> Model:
    estimates, parameters = _ESTIMATES[function.__name__], {}
    for rate, count, observations in estimates:
        own_count = () if count == "sample_size" else (count,)
        parameters[rate.name] = dataclasses.replace(
            rate, default=None, required=absent(observations)
        )
        parameters[count] = Parameter(count, "Observations behind the estimate", _SAMPLES)
        parameters[observations] = Parameter(
            observations,
            f"Observed, in place of {rate.name}",
            availability.RATE,
            unit="time",
            listed=True,
            instead_of=(rate.name, *own_count),
        )

    def check(systems: Systems, options: Choices) -> None:
        for estimate in estimates:
            _check_estimate(systems, estimate)

    return Model(
        name=function.__name__,
        summary=summary,
        parameters=(*parameters.values(), extra, _CONFIDENCE),
        options=options,
        result=LimitsResult,
        function=function,
        evaluate=functools.partial(_evaluate, estimates),
        check=check,
        headline=("availability", "lower", "upper"),
    )


def _check_estimate(systems: Systems, estimate: _Estimate) -> None:
    rate, count, observations = estimate.rate.name, estimate.samples, estimate.observations
    if observations not in systems:
        if count not in systems and systems[rate].any():
            raise ParameterError(count, f"is missing; it is required beside {rate}")
        return
    refuse_where(
        systems, lambda i: i[rate] > 0, rate, f"is {{}} beside {observations}; give only one"
    )
    if count != "sample_size" and count in systems:
        raise ParameterError(
            count, f"is given beside {observations}; the list's length is the count"
        )
    refuse_gaps(systems, observations)


COMMON_CAUSE_LIMITS = _model(
    common_cause_limits,
    "Confidence limits for common_cause",
    availability.SHOCK_SHARE,
    *availability.LAYOUT,
    _INTERVAL,
)
HOT_STANDBY_LIMITS = _model(
    hot_standby_limits, "Exact confidence limits for a hot standby", availability.REPAIR_STAGES
)
WARM_STANDBY_LIMITS = _model(
    warm_standby_limits,
    "Confidence limits for a warm or cold standby",
    availability.REPAIR_STAGES,
    _INTERVAL,
)
