"""A demand rate that is itself uncertain: one gamma factor on all of a system's rates.

A measure over time is its mean over the factor. One over units demanded weighs each outcome by its
factor too, as busy outcomes hold more of the demand. The mean is a quadrature: each system is
copied to some *nodes*, which are factors with weights, and the copies are solved at known rates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.batch.progress import advance, listening
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.options import TableRequest
from rotables.declaring.parameters import Domain, Parameter

DEMAND_RATE_CV = Parameter(
    "demand_rate_cv",
    "Uncertainty of the rate: one gamma factor for a part",
    Domain(0, 5),
    default=0,
)

_BY_DEMAND = ("fill_rate", "depot_fill_rate", "waiting_time", "demand_rate")
"""The last is the derivative by the rate, which the chain rule multiplies by the factor."""

_ENTRIES_AT_ONCE = 20_000_000
"""In the copies' results, which is 160 MB."""

_RESULTS_PER_BASE = 16
"""About what an evaluation returns, for that count."""


class Quadrature(NamedTuple):
    """How to integrate one model's systems."""

    requisitions: Callable[[Arrays], np.ndarray]
    """The mean number that a system's results depend on. More need more nodes."""
    backend: str


class _Nodes(NamedTuple):
    """Those of all systems, in order of system."""

    system: np.ndarray
    factor: np.ndarray
    by_time: np.ndarray
    by_demand: np.ndarray
    """Two sets of weights, each of which sums to 1 for a system."""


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
    rate = systems["demand_rate"]
    factor = highest_factor(systems["demand_rate_cv"])
    factor = factor.reshape(factor.shape + (1,) * (rate.ndim - factor.ndim))
    return systems.with_arrays({**systems.arrays, "demand_rate": rate * factor})


def over_the_rate(
    at_known_rates: Callable[[Systems], Arrays],
    systems: Systems,
    quadrature: Quadrature,
    entries_per_base: int = _RESULTS_PER_BASE,
) -> Arrays:
    """Results or slopes by name, from a function that takes the rates as known."""

    def known(some: Systems) -> Arrays:
        return at_known_rates(some.without("demand_rate_cv"))

    def uncertain(some: Systems) -> Arrays:
        return _mean_over_nodes(known, some, _nodes_of(some, quadrature), entries_per_base)

    if not is_uncertain(systems):
        return known(systems)
    return route(systems, systems.each(lambda i: i["demand_rate_cv"] > 0), uncertain, known)


def table_over_the_rate(
    at_known_rates: Callable[[Systems, TableRequest], np.ndarray],
    systems: Systems,
    quadrature: Quadrature,
    request: TableRequest,
) -> np.ndarray:
    """The same for a stock table."""
    measures = [request.measure]
    if request.measure == "pipeline_variance" and is_uncertain(systems):
        measures.append("pipeline_mean")

    def tables(some: Systems) -> Arrays:
        return {name: at_known_rates(some, request._replace(measure=name)) for name in measures}

    return over_the_rate(tables, systems, quadrature, math.prod(request.shape))[request.measure]


def _nodes_of(systems: Systems, quadrature: Quadrature) -> _Nodes:
    if quadrature.backend == "numpy":
        from rotables.reference.rate_factors import rate_factors
    else:
        from rotables.kernels.laws.rate_factors import rate_factors
    cv = systems.each(lambda inputs: inputs["demand_rate_cv"])
    system, factor, weight = rate_factors(cv, systems.each(quadrature.requisitions))
    by_time = weight / np.bincount(system, weight)[system]
    by_demand = weight * factor / np.bincount(system, weight * factor)[system]
    return _Nodes(system, factor, by_time, by_demand)


def _mean_over_nodes(
    solve: Callable[[Systems], Arrays], systems: Systems, nodes: _Nodes, entries_per_base: int
) -> Arrays:
    entries = math.prod(systems.own_shape("demand_rate")) * entries_per_base
    step = max(_ENTRIES_AT_ONCE // entries, 1)
    means: Arrays = {}
    for start in range(0, len(nodes.system), step):
        some = _Nodes(*(values[start : start + step] for values in nodes))
        owners, first_nodes = np.unique(some.system, return_index=True)
        for name, values in _at_nodes(solve, systems, some).items():
            weights = some.by_demand if name in _BY_DEMAND else some.by_time
            mean = means.setdefault(name, np.zeros((len(systems), *values.shape[1:])))
            mean[owners] += np.add.reduceat((values.T * weights).T, first_nodes)
    advance(len(systems))
    if "pipeline_variance" in means:
        means["pipeline_variance"] -= means["pipeline_mean"] ** 2
    shares = [name for name in means if name.endswith(("fill_rate", "probability"))]
    return means | {name: np.minimum(means[name], 1) for name in shares}


def _at_nodes(solve: Callable[[Systems], Arrays], systems: Systems, nodes: _Nodes) -> Arrays:
    """The copies' results, with second moments in place of variances, since those do mix."""
    copies = systems.subset(nodes.system)
    rates = copies["demand_rate"] * nodes.factor[:, None]
    with listening(None):
        results = solve(copies.with_arrays({**copies.arrays, "demand_rate": rates}))
    if "pipeline_variance" in results:
        results["pipeline_variance"] = results["pipeline_variance"] + results["pipeline_mean"] ** 2
    return results
