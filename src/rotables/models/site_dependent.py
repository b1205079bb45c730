"""Two echelons with a depot turnaround that depends on the base.

Demand is for single units and nothing is scrapped. A far base returns its failed units late, so
its orders wait longer at the depot than a near base's (Fatemi Ghomi, Jolai and Mohammadi).
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems
from rotables.declaring import features as has
from rotables.declaring import inventory
from rotables.declaring.arguments import refuse_above
from rotables.declaring.combinations import USE_SIMULATOR, Combinations, Rule, Verdict
from rotables.declaring.model import Inventory, Model
from rotables.declaring.parameters import Domain, Option, Parameter, absent, first_index
from rotables.declaring.results import Floats, measure
from rotables.declaring.running import evaluate_arrays, run_kernel
from rotables.declaring.time_laws import check_law, law_parameters, with_table_means
from rotables.errors import ParameterError
from rotables.models.depot_users import check_depot_users, with_depot_users
from rotables.models.two_echelon.forms import lumpy_systems
from rotables.models.two_echelon.model import PARAMETERS, TwoEchelonResult, network_amounts

_LAW = "depot_repair_{}"
_LARGEST_PIPELINE = 1_000
_TOLERANCE = 1e-8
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
    return evaluate_arrays(SITE_DEPENDENT, locals())


def _solve(systems: Systems, options: Mapping[str, Any], **request: Any) -> Arrays:
    """Run a backend, and refuse a system whose quadrature did not settle."""
    method = options["method"]
    if options["backend"] == "numpy":
        from rotables.reference.site_dependent import evaluate_system
        from rotables.reference.two_echelon import tabulate_system

        evaluate: Any = evaluate_system
        if "shape" in request:
            evaluate = functools.partial(tabulate_system, evaluate_system)
        results = each_system(evaluate, systems, method=method, **request)
    else:
        results = _in_jax(systems, options, **request)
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


def _in_jax(
    systems: Systems,
    options: Mapping[str, Any],
    shape: tuple[int, int] | None = None,
    **request: Any,
) -> Arrays:
    from rotables.kernels.site_dependent.batched import SiteKernel

    (bases,), method = systems.own_shape("demand_rate"), options["method"]
    if shape is None:
        return run_kernel(SiteKernel(bases, method, **request), systems, options, forward=True)
    # Each depot stock needs its own integral, so it becomes one more axis of systems.
    kernel = SiteKernel(bases, method, levels=shape[1], **request)
    results = run_kernel(kernel, systems.with_axis(depot_stock=np.arange(shape[0])), options)
    return {
        "table": results["table"].reshape(-1, shape[0], bases, shape[1]).swapaxes(1, 2),
        "unresolved": results["unresolved"].reshape(-1, shape[0]).max(1),
    }


def _with_turnarounds(systems: Systems) -> Systems:
    """The systems, with a mean turnaround also where a table gives the law."""
    return with_table_means(systems, "depot_repair_time", _LAW)


def _check_physical(systems: Systems, options: Mapping[str, Any]) -> None:
    """Refuse what not even a simulation could take."""
    check_law(systems, "depot_repair_time", _LAW)
    check_depot_users(systems)


def _check(systems: Systems, options: Mapping[str, Any]) -> None:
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
        *(*has.PLANS, *has.BASES),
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
    solve=with_depot_users(_solve),
    check=_check,
    complete=_with_turnarounds,
    inventory=Inventory(
        network_amounts, _check_physical, _COMBINATIONS, (inventory.BASE_REPAIR_CV,), lumpy_systems
    ),
    headline=("backorders", "fill_rate", "depot_wait_mean"),
    decisions=("depot_stock", "base_stock"),
)
