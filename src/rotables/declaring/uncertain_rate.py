"""A demand rate that is itself uncertain: one gamma factor on all of a system's rates.

A measure over time is its mean over the factor. One over units demanded weighs each outcome by its
factor too, as busy outcomes hold more of the demand.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rotables.batch.progress import advance, listening
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.parameters import Domain, Parameter

DEMAND_RATE_CV = Parameter(
    "demand_rate_cv",
    "Uncertainty of the rate: one gamma factor for a part",
    Domain(0, 5),
    default=0,
)
# The last is the derivative by the rate.
_BY_DEMAND = ("fill_rate", "depot_fill_rate", "waiting_time", "demand_rate")
_ENTRIES_AT_ONCE = 20_000_000


def is_uncertain(systems: Systems) -> bool:
    """Whether any system's rate is."""
    return "demand_rate_cv" in systems and bool(systems["demand_rate_cv"].any())


def highest_factor(cv: np.ndarray) -> np.ndarray:
    """One that is hardly ever passed. Limits on size apply at it."""
    return 1 + 7 * cv + 25 * cv**2


def at_highest_rates(systems: Systems) -> Systems:
    """The systems as their size must be checked."""
    if not is_uncertain(systems):
        return systems
    rate, factor = systems["demand_rate"], highest_factor(systems["demand_rate_cv"])
    factor = factor.reshape(factor.shape + (1,) * (rate.ndim - factor.ndim))
    return systems.with_arrays({**systems.arrays, "demand_rate": rate * factor})


def over_the_rate(
    solve: Callable[..., Arrays],
    systems: Systems,
    requisitions: Callable[[Arrays], np.ndarray],
    backend: str,
    **request: Any,
) -> Arrays:
    """Results or a table, from a ``solve`` that takes rates as certain.

    ``requisitions`` gives the mean number that a system's results depend on.
    """

    def certain(some: Systems, **changes: Any) -> Arrays:
        return solve(some.without("demand_rate_cv"), **request | changes)

    def mixed(some: Systems) -> Arrays:
        if backend == "numpy":
            from rotables.reference.rate_factors import rate_factors
        else:
            from rotables.kernels.laws.rate_factors import rate_factors
        cv = some.each(lambda inputs: inputs["demand_rate_cv"])
        system, factor, weight = rate_factors(cv, some.each(requisitions))
        weights = [w / np.bincount(system, w)[system] for w in (weight, weight * factor)]
        entries = math.prod(some.own_shape("demand_rate")) * math.prod(request.get("shape", (16,)))
        totals, step = dict[str, np.ndarray](), max(_ENTRIES_AT_ONCE // entries, 1)
        for nodes in (slice(start, start + step) for start in range(0, len(system), step)):
            copies = some.subset(system[nodes])
            rates = copies["demand_rate"] * factor[nodes, None]
            copies = copies.with_arrays({**copies.arrays, "demand_rate": rates})
            with listening(None):
                results = _with_second_moment(certain, copies, request.get("measure", ""))
            owners, starts = np.unique(system[nodes], return_index=True)
            for name, values in results.items():
                own = weights[name in _BY_DEMAND][nodes]
                total = totals.setdefault(name, np.zeros((len(some), *values.shape[1:])))
                total[owners] += np.add.reduceat((values.T * own).T, starts)
        advance(len(some))
        return _finished(totals, request.get("measure", ""))

    if not is_uncertain(systems):
        return certain(systems)
    return route(systems, systems.each(lambda i: i["demand_rate_cv"] > 0), mixed, certain)


def _with_second_moment(solve: Callable[..., Arrays], systems: Systems, measure: str) -> Arrays:
    """Results by the name of their measure. Variances do not mix, but second moments do."""
    results = solve(systems)
    if measure:
        results = {measure: results["table"]}
    if measure == "pipeline_variance":
        results["pipeline_mean"] = solve(systems, measure="pipeline_mean")["table"]
    if "pipeline_variance" in results:
        results["pipeline_variance"] = results["pipeline_variance"] + results["pipeline_mean"] ** 2
    return results


def _finished(totals: Arrays, measure: str) -> Arrays:
    if "pipeline_variance" in totals:
        totals["pipeline_variance"] -= totals["pipeline_mean"] ** 2
    for name in totals:
        if name.endswith(("fill_rate", "probability")):
            totals[name] = np.minimum(totals[name], 1)
    return {"table": totals[measure]} if measure else totals
