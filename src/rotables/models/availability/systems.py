"""Two-unit systems that fail and are repaired (Hargreaves, 2002, chapters 2 and 3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.parameters import FRACTION, Domain, Option, Parameter
from rotables.declaring.results import Floats, Result, measure
from rotables.declaring.running import evaluate_arrays, run_kernel

# Wide enough for any unit of time, and narrow enough that no product of rates overflows.
RATE, POSITIVE_RATE = Domain(0, 1e15), Domain(1e-15, 1e15)
FAILURE_RATE = Parameter("failure_rate", "Of one working unit", RATE, required=True, unit="rate")
REPAIR_RATE = Parameter(
    "repair_rate",
    "Of one repair, or of each of its stages",
    POSITIVE_RATE,
    required=True,
    unit="rate",
)
SHOCK_RATE = Parameter(
    "shock_rate", "Of shocks that fail both units", RATE, required=True, unit="rate"
)
SHOCK_SHARE = Parameter(
    "shock_share", "Weight of shocks; failures have the rest", FRACTION, required=True
)
STANDBY_RATE = Parameter(
    "standby_failure_rate", "Of the idle unit; 0 is cold", RATE, default=0, unit="rate"
)
REPAIR_STAGES = Parameter(
    "repair_stages", "Exponential stages of a repair", Domain(1, 200, True), default=1
)
TIME = Parameter("time", "Also give the measures at this time from the start", RATE, unit="time")
LAYOUT = (
    Option("configuration", "Whether both units are needed, or either", ("series", "parallel")),
    Option("fails_while_down", "In series, the second unit can fail too", (False, True)),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AvailabilityResult(Result):
    """Long-run measures and, given a ``time``, those at that time after a start with no failure."""

    availability: Floats = measure()
    unavailability: Floats = measure()
    """1 − availability, with all its digits however small it is."""
    failure_frequency: Floats = measure()
    mean_time_to_failure: Floats = measure(time=True)
    """From the start; infinite if the system cannot fail."""
    state_probabilities: Floats = measure(listed=True)
    state_frequencies: Floats = measure(listed=True)
    availability_at_time: Floats | None = measure(optional=True)
    unavailability_at_time: Floats | None = measure(optional=True)
    reliability: Floats | None = measure(optional=True)
    """P(no system failure until ``time``)."""
    state_probabilities_at_time: Floats | None = measure(listed=True, optional=True)


def common_cause(
    *,
    failure_rate: ArrayLike,
    shock_rate: ArrayLike,
    shock_share: ArrayLike,
    repair_rate: ArrayLike,
    time: ArrayLike | None = None,
    configuration: Literal["series", "parallel"] = "series",
    fails_while_down: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> AvailabilityResult:
    """Two like units that fail alone or by a common shock. States count the failed units.

    >>> result = common_cause(failure_rate=0.1, shock_rate=0.2, shock_share=1, repair_rate=5)
    >>> print(result.availability.round(6))
    0.943396
    """
    return evaluate_arrays(COMMON_CAUSE, locals(), AvailabilityResult)


def standby(
    *,
    failure_rate: ArrayLike,
    repair_rate: ArrayLike,
    standby_failure_rate: ArrayLike = 0,
    repair_stages: ArrayLike = 1,
    time: ArrayLike | None = None,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> AvailabilityResult:
    """One working unit, one on standby, and one repairer. Mean repair is stages / rate.

    The states are: none failed; one failed, in each repair stage; two failed, in each stage.
    """
    return evaluate_arrays(STANDBY, locals(), AvailabilityResult)


def _measures(systems: Systems, options: Options) -> Arrays:
    states = 2 * int(np.max(systems.arrays.get("repair_stages", 1), initial=1)) + 1
    return {k: v[:, :states] if v.ndim > 1 else v for k, v in solve(systems, options).items()}


def solve(systems: Systems, options: Options, interval: str | None = None) -> Arrays:
    """Run a backend for the measures or, given a kind of interval, for confidence limits."""
    # Only ``common_cause`` has a layout. Without one, the system is a standby.
    configuration = options.get("configuration")
    fails_while_down = bool(options.get("fails_while_down"))
    if options["backend"] == "numpy":
        from rotables.reference.availability import evaluate_system, limits

        layout = {"configuration": configuration, "fails_while_down": fails_while_down}
        if interval is None:
            return each_system(evaluate_system, systems, **layout)
        return each_system(limits, systems, **layout, interval=interval)
    from rotables.kernels.availability.batched import AvailabilityKernel

    kernel = AvailabilityKernel(
        configuration=configuration, fails_while_down=fails_while_down, interval=interval
    )
    return run_kernel(kernel, systems, options)


_HEADLINE = (
    "availability",
    "mean_time_to_failure",
    "failure_frequency",
    "availability_at_time",
    "reliability",
)
COMMON_CAUSE = Model(
    name="common_cause",
    summary="Availability of two units that can fail together",
    parameters=(FAILURE_RATE, SHOCK_RATE, SHOCK_SHARE, REPAIR_RATE, TIME),
    options=LAYOUT,
    result=AvailabilityResult,
    function=common_cause,
    evaluate=_measures,
    headline=_HEADLINE,
)
STANDBY = Model(
    name="standby",
    summary="Availability of a unit with a hot, warm or cold standby",
    parameters=(FAILURE_RATE, STANDBY_RATE, REPAIR_RATE, REPAIR_STAGES, TIME),
    options=(),
    result=AvailabilityResult,
    function=standby,
    evaluate=_measures,
    headline=_HEADLINE,
)
