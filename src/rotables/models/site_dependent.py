"""Two echelons with a depot turnaround that depends on the base.

Demand is for single units and nothing is scrapped. A far base returns its failed units late, so
its orders wait longer at the depot than a near base's (Fatemi Ghomi, Jolai and Mohammadi).
"""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.kernel import BatchKernel
from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems
from rotables.declaring import features as has
from rotables.declaring import inventory
from rotables.declaring.arguments import refuse_above
from rotables.declaring.combinations import USE_SIMULATOR, Combinations, Rule, Verdict
from rotables.declaring.features import Choices
from rotables.declaring.model import Inventory, Model
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.parameters import Domain, Option, Parameter, absent, first_index
from rotables.declaring.results import Floats, measure
from rotables.declaring.running import evaluate_arrays, run_kernel
from rotables.declaring.time_laws import check_law, law_parameters, with_table_means
from rotables.errors import ParameterError
from rotables.models import depot_users
from rotables.models.two_echelon.forms import lumpy_systems
from rotables.models.two_echelon.model import PARAMETERS, TwoEchelonResult, network_amounts

_LAW = "depot_repair_{}"
_LARGEST_PIPELINE = 1_000
"""The integrand pairs every count of two laws, so its work grows with the square of this."""
_TOLERANCE = 1e-8
"""The absolute error that the manual promises."""
_SHARED = (
    *("demand_rate", "base_stock", "base_repair_fraction", "base_repair_time", "ship_time"),
    *("depot_stock", "users_at_depot"),
)
WAIT_QUESTIONS = (
    Parameter("wait_time", "Ask for P(wait at the depot <= this)", per="base", unit="time"),
    Parameter("wait_level", "Ask for this quantile of that wait", Domain(0, 0.999999), "base"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SiteDependentResult(TwoEchelonResult):
    """The two-echelon measures, and how long each base's orders wait at the depot."""

    depot_wait_mean: Floats = measure(per_base=True, time=True)
    depot_wait_probability: Floats | None = measure(per_base=True, optional=True)
    """P(wait ≤ ``wait_time``)."""
    depot_wait_quantile: Floats | None = measure(per_base=True, optional=True, time=True)
    """The least time within which the wait ends with probability ``wait_level``."""


def site_dependent(
    *,
    demand_rate: ArrayLike,
    base_stock: ArrayLike,
    depot_stock: ArrayLike,
    base_repair_fraction: ArrayLike = 0,
    base_repair_time: ArrayLike | None = None,
    ship_time: ArrayLike = 0,
    ship_cv: ArrayLike = 0,
    depot_repair_time: ArrayLike | None = None,
    depot_repair_cv: ArrayLike = 0,
    depot_repair_law: ArrayLike = "gamma",
    depot_repair_values: ArrayLike | None = None,
    depot_repair_probabilities: ArrayLike | None = None,
    users_at_depot: ArrayLike | None = None,
    wait_time: ArrayLike | None = None,
    wait_level: ArrayLike | None = None,
    holding_cost: ArrayLike | None = None,
    backorder_cost: ArrayLike | None = None,
    shortage_cost: ArrayLike | None = None,
    order_cost: ArrayLike | None = None,
    in_repair_cost: ArrayLike | None = None,
    base_holding_cost: ArrayLike | None = None,
    base_backorder_cost: ArrayLike | None = None,
    method: Literal["exact", "delay", "pooled_delay", "metric"] = "exact",
    distributions: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> SiteDependentResult:
    """Evaluate systems whose turnaround, return trip included, has a law for each base.

    All parameters but ``depot_stock`` and the costs have the bases on their last axis; the two
    lists of a tabulated law have them on the one before.

    >>> result = site_dependent(
    ...     demand_rate=5 / 365, depot_repair_time=[50, 10], ship_time=2,
    ...     depot_stock=0, base_stock=1,
    ... )
    >>> print(result.backorders.round(5))
    [0.15864 0.03118]
    """
    return evaluate_arrays(SITE_DEPENDENT, locals(), SiteDependentResult)


def _evaluate(systems: Systems, options: Options) -> Arrays:
    distributions = bool(options["distributions"])
    if options["backend"] == "numpy":
        from rotables.reference.site_dependent import evaluate_system

        choices = {"method": options["method"], "distributions": distributions}
        return _settled(systems, each_system(evaluate_system, systems, **choices))
    kernel = _kernel(systems, options)
    return _settled(systems, run_kernel(kernel, systems, options))


def _differentiate(systems: Systems, options: Options, names: tuple[str, ...]) -> Arrays:
    from rotables.kernels.derivatives import Derivatives

    # The quadrature's loop follows its data, which only forward mode can differentiate.
    return run_kernel(Derivatives(_kernel(systems, options), names, forward=True), systems, options)


def _tabulate(systems: Systems, options: Options, request: TableRequest) -> np.ndarray:
    if options["backend"] == "numpy":
        from rotables.reference.site_dependent import evaluate_system
        from rotables.reference.two_echelon import tabulate_system

        of_one = functools.partial(tabulate_system, evaluate_system, **request._asdict())
        return _settled(systems, each_system(of_one, systems, method=options["method"]))["table"]
    # Each depot stock needs its own integral, so it becomes one more axis of systems.
    depot_levels, base_levels = request.shape
    at_levels = systems.with_axis(depot_stock=np.arange(depot_levels))
    kernel = _kernel(systems, options, request.measure, base_levels)
    table = _settled(at_levels, run_kernel(kernel, at_levels, options))["table"]
    return table.reshape(len(systems), depot_levels, *table.shape[1:]).swapaxes(1, 2)


def _kernel(systems: Systems, options: Options, measure: str = "", levels: int = 0) -> BatchKernel:
    from rotables.kernels.site_dependent.batched import SiteKernel

    (bases,) = systems.own_shape("demand_rate")
    distributions = bool(options["distributions"])
    return SiteKernel(bases, str(options["method"]), distributions, measure, levels)


def _settled(systems: Systems, results: Arrays) -> Arrays:
    """Take out the quadrature's estimate of its error, and refuse a system where it is large."""
    errors = results.pop("unresolved", np.zeros(len(systems)))
    if not (errors <= _TOLERANCE).all():
        (row,) = first_index(~(errors <= _TOLERANCE))
        raise ParameterError(
            "depot_repair_time",
            f"gives an integral that could not be brought within {_TOLERANCE:g}; its error may be "
            f"{errors[row]:.1g}. {USE_SIMULATOR}",
            systems.index_of(row),
        )
    return results


def _with_turnarounds(systems: Systems) -> Systems:
    """The systems, with a mean turnaround also where a table gives the law."""
    return with_table_means(systems, "depot_repair_time", _LAW)


def _check_physical(systems: Systems, options: Choices) -> None:
    """Refuse what not even a simulation could take."""
    check_law(systems, "depot_repair_time", _LAW)
    depot_users.check_depot_users(systems)


def _check(systems: Systems, options: Choices) -> None:
    def largest_pipeline(inputs: Arrays) -> np.ndarray:
        repaired = inputs["demand_rate"] * inputs["base_repair_fraction"]
        sent = inputs["demand_rate"] - repaired
        local = repaired * inputs["base_repair_time"] + sent * inputs["ship_time"]
        return np.maximum(local.max(1), (sent * inputs["depot_repair_time"]).sum(1))

    problem = (
        f"gives a pipeline with a mean of {{}} units; here the limit is {_LARGEST_PIPELINE:,}."
    )
    refuse_above(
        _with_turnarounds(systems),
        _LARGEST_PIPELINE,
        largest_pipeline,
        "demand_rate",
        f"{problem} {USE_SIMULATOR}",
    )


_BY_DELAY = "it takes a base's wait at the depot to be independent of later demand"

_COMBINATIONS = Combinations(
    features=(
        *(has.DISTRIBUTIONS, has.SENSITIVITIES, has.DELAY, has.POOLED_DELAY),
        *(*has.PLANS, *has.FURTHER_LIMITS, *has.BASES, has.READINESS, has.TARGET_READINESS),
    ),
    rules=(
        inventory.METRIC_RULE,
        Rule(has.DELAY, None, Verdict.APPROXIMATE, _BY_DELAY),
        Rule(has.POOLED_DELAY, None, Verdict.APPROXIMATE, _BY_DELAY),
    ),
)

SITE_DEPENDENT = Model(
    name="site_dependent",
    summary="A depot and its bases, with a turnaround that depends on the base",
    parameters=(
        *(parameter for parameter in PARAMETERS if parameter.name in _SHARED),
        inventory.SHIP_CV,
        Parameter(
            "depot_repair_time",
            "Mean time from a failure until the depot has the unit repaired",
            per="base",
            required=absent("depot_repair_probabilities"),
            unit="time",
        ),
        *law_parameters(_LAW, "base"),
        *WAIT_QUESTIONS,
        *inventory.COSTS,
        *inventory.BASE_COSTS,
    ),
    options=(
        Option(
            "method",
            "The exact model or an approximation",
            ("exact", "delay", "pooled_delay", "metric"),
        ),
        inventory.DISTRIBUTIONS,
    ),
    result=SiteDependentResult,
    function=site_dependent,
    evaluate=depot_users.in_results(_evaluate),
    check=_check,
    complete=_with_turnarounds,
    inventory=Inventory(
        tabulate=depot_users.in_tables(_tabulate),
        differentiate=_differentiate,
        combinations=_COMBINATIONS,
        check_physical=_check_physical,
        amounts=network_amounts,
        random_times=(inventory.BASE_REPAIR_CV,),
        is_general=lumpy_systems,
    ),
    headline=("backorders", "fill_rate", "depot_wait_mean"),
    decisions=("depot_stock", "base_stock"),
)
