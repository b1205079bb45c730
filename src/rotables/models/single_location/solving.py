"""Send each location to the quickest form that is right for it."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.running import run_kernel
from rotables.declaring.uncertain_rate import is_uncertain, over_the_rate
from rotables.models.single_location.assumptions import is_geometric, is_plain, requisitions_away


def solve(systems: Systems, options: Mapping[str, Any], **request: Any) -> Arrays:
    """Results or, given a ``measure`` and a ``shape``, a table with one depot level and base."""
    if "shape" in request:
        table = _table(systems, options, request["measure"], request["shape"][1])["table"]
        return {"table": table[:, None, None]}
    certain = functools.partial(_at_certain_rates, options=options)

    def at_nodes(some: Systems) -> Arrays:
        return over_the_rate(certain, some, requisitions_away, options["backend"], **request)

    if options["backend"] == "numpy" or not is_uncertain(systems):
        return at_nodes(systems)
    from rotables.kernels.geometric.batched import GeometricLocationKernel

    # Counted in requisitions, such a pipeline is negative binomial.
    closed = systems.each(
        lambda i: (is_geometric(i, options) | is_plain(i)) & (i["demand_rate_cv"] > 0)
    )
    return route(
        systems, closed, _run(GeometricLocationKernel(options["policy"]), options), at_nodes
    )


def _run(kernel: Any, options: Mapping[str, Any]) -> Callable[[Systems], Arrays]:
    return functools.partial(run_kernel, kernel, options=options)


def _at_certain_rates(systems: Systems, options: Mapping[str, Any], distributions: bool) -> Arrays:
    choices = {name: options[name] for name in ("inspection", "policy")}
    has_ratio = systems.each(lambda i: is_geometric(i, {**options, "distributions": distributions}))
    if options["backend"] == "numpy":
        from rotables.reference.geometric import evaluate_location
        from rotables.reference.single_location import evaluate_lost_sales, evaluate_system

        if options["lost_sales"]:
            return each_system(evaluate_lost_sales, systems)
        return route(
            systems,
            has_ratio,
            lambda some: each_system(evaluate_location, some, policy=options["policy"]),
            lambda some: each_system(evaluate_system, some, **choices, distributions=distributions),
        )
    from rotables.kernels.geometric.batched import GeometricLocationKernel
    from rotables.kernels.location.batched import LocationKernel, SingleUnitLocationKernel
    from rotables.kernels.location.lost_sales import LostSalesKernel

    if options["lost_sales"]:
        return run_kernel(LostSalesKernel(), systems, options)

    def others(some: Systems) -> Arrays:
        (modes,) = some.own_shape("demand_rate")
        general = _run(LocationKernel(modes, **choices, distributions=distributions), options)
        plain = _run(SingleUnitLocationKernel(distributions), options)
        return route(some, some.each(is_plain), plain, general)

    return route(
        systems, has_ratio, _run(GeometricLocationKernel(options["policy"]), options), others
    )


def _table(systems: Systems, options: Mapping[str, Any], measure: str, levels: int) -> Arrays:
    """A measure at levels that run from the systems' own stock, ``level_step`` apart."""

    def point_by_point(some: Systems) -> Arrays:
        some = some.subset(np.arange(len(some)))
        stocks = some["stock"][:, None] + some["level_step"][:, None] * np.arange(levels)
        points = some.without("level_step").with_axis(stock=stocks)
        return {"table": solve(points, options, distributions=False)[measure].reshape(-1, levels)}

    if options["backend"] == "numpy" or options["lost_sales"] or "repair_servers" in systems:
        return point_by_point(systems)
    from rotables.kernels.geometric.location_table import location_table
    from rotables.kernels.location.batched import LocationKernel

    def by_ratio(inputs: Arrays) -> np.ndarray:
        return is_geometric(inputs, options) | is_plain(inputs)

    def one_for_one(inputs: Arrays) -> np.ndarray:
        return (inputs["order_quantity"] == 1) | ~inputs["condemnation_fraction"].any(1)

    def from_one_law(some: Systems, **_: Any) -> Arrays:
        choices = options["inspection"], options["policy"], False, levels
        kernel = LocationKernel(some.own_shape("demand_rate")[0], *choices)
        return {"table": run_kernel(kernel, some, options)[measure]}

    def general(some: Systems) -> Arrays:
        request = {"measure": measure, "shape": (1, levels)}
        return over_the_rate(from_one_law, some, requisitions_away, "jax", **request)

    def simple(some: Systems) -> Arrays:
        def closed(few: Systems) -> Arrays:
            return {"table": location_table(few.take(slice(None)), measure, levels)}

        return route(some, some.each(one_for_one), closed, point_by_point)

    return route(systems, systems.each(by_ratio), simple, general)
