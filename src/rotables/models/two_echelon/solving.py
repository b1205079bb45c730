"""Send each system to the quickest form that is right for it, whatever else is in its batch."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.combinations import EXACT
from rotables.declaring.order_sizes import may_be_lumpy
from rotables.declaring.running import run_kernel
from rotables.declaring.uncertain_rate import is_uncertain, over_the_rate
from rotables.models.two_echelon.assumptions import warn_if_long
from rotables.models.two_echelon.combinations import COMBINATIONS
from rotables.models.two_echelon.forms import (
    POOLED,
    geometric_systems,
    lumpy_systems,
    requisitions_at_stake,
)


def solve(systems: Systems, options: Mapping[str, Any], **request: Any) -> Arrays:
    """Results or a stock table, by the method that was named or the best that applies."""

    def by(method: str) -> Callable[[Systems], Arrays]:
        return lambda some: _by_one_method(some, {**options, "method": method}, **request)

    falls_back = COMBINATIONS.falls_back(systems, options)
    return route(systems, falls_back, by(POOLED), by(options["method"] or EXACT))


def takes_steps(systems: Systems, options: Mapping[str, Any]) -> np.ndarray:
    """Only binomial stocks can be tabulated at levels that are not consecutive."""
    is_geometric = systems.each(lambda inputs: geometric_systems(inputs, options))
    return is_geometric | COMBINATIONS.falls_back(systems, options)


def _by_one_method(systems: Systems, options: Mapping[str, Any], **request: Any) -> Arrays:
    """The mean over the rate, where that is uncertain."""

    def at_nodes(some: Systems) -> Arrays:
        each = functools.partial(_at_certain_rates, options=options)
        return over_the_rate(each, some, requisitions_at_stake, options["backend"], **request)

    # A table in requisitions can be mixed before its binomial products, which cost the most.
    linear = options["method"] in ("exact", POOLED) and options["backend"] == "jax"
    if not (
        is_uncertain(systems) and linear and request.get("measure") in ("backorders", "fill_rate")
    ):
        return at_nodes(systems)
    has_ratio = systems.each(lambda inputs: geometric_systems(inputs, options))
    exact = {**options, "method": "exact"}
    return route(systems, has_ratio, lambda some: _geometric(some, exact, request), at_nodes)


def _at_certain_rates(systems: Systems, options: Mapping[str, Any], **request: Any) -> Arrays:
    """Single units, geometric sizes through binomial stocks, or any sizes by their transforms."""
    method = "exact" if options["method"] == POOLED else options["method"]
    plain, has_ratio = {**options, "method": method}, np.zeros(len(systems), bool)

    def lumpy(some: Systems) -> Arrays:
        general = functools.partial(_any_sizes, options=plain, request=request)
        geometric = functools.partial(_geometric, options=plain, request=request)
        return route(some, has_ratio[is_lumpy], geometric, general)

    is_lumpy = np.zeros(1, bool)
    if may_be_lumpy(systems):
        is_lumpy = systems.each(lumpy_systems)
        has_ratio = systems.each(lambda inputs: geometric_systems(inputs, {**options, **request}))
    return route(systems, is_lumpy, lumpy, lambda some: _single_units(some, plain, request))


def _single_units(
    systems: Systems, options: Mapping[str, Any], request: Mapping[str, Any]
) -> Arrays:
    systems = systems.without("order_size", "variance_to_mean")
    (bases,), method = systems.own_shape("demand_rate"), options["method"]
    if options["backend"] == "numpy":
        from rotables.reference.two_echelon import evaluate_system

        return _in_numpy(evaluate_system, systems, request, method=method)
    from rotables.kernels.echelons.batched import (
        EchelonKernel,
        PoissonDepotKernel,
        PoissonTableKernel,
        StockTableKernel,
    )
    from rotables.kernels.echelons.stock_table import streams

    def in_windows(some: Systems) -> Arrays:
        kernel = StockTableKernel if "shape" in request else EchelonKernel
        return run_kernel(kernel(bases, method, **request), some, options)

    def has_lots(inputs: Arrays) -> np.ndarray:
        return (inputs["order_quantity"] > 1) & (inputs["condemnation_fraction"] > 0)

    kernel: Any = PoissonDepotKernel(bases, method)
    can_stream = not request.get("distributions")
    if "shape" in request:
        kernel, can_stream = (
            PoissonTableKernel(bases, **request),
            streams(request["measure"], method),
        )
    can_stream &= "differentiate" not in options and "repair_servers" not in systems
    needs_windows = np.array([not can_stream])
    if can_stream and systems["order_quantity"].max(initial=1) > 1:
        needs_windows = systems.only("order_quantity", "condemnation_fraction").each(has_lots)
    streaming = functools.partial(run_kernel, kernel, options=options)
    results = route(systems, needs_windows, in_windows, streaming)
    if "in_stock_probability" in results:
        results["fill_rate"] = results["in_stock_probability"]
    return results


def _geometric(systems: Systems, options: Mapping[str, Any], request: Mapping[str, Any]) -> Arrays:
    (bases,), choices = systems.own_shape("demand_rate"), (options["method"], options["policy"])
    if options["backend"] == "numpy":
        from rotables.reference.geometric import evaluate_network

        return _in_numpy(evaluate_network, systems, request, method=choices[0], policy=choices[1])
    from rotables.kernels.geometric.batched import GeometricKernel
    from rotables.kernels.geometric.stock_table import geometric_table

    def single_unit(some: Systems, measure: str, shape: tuple[int, int]) -> np.ndarray:
        exact = {**options, "method": "exact"}
        return over_the_rate(
            lambda nodes, **table: _single_units(nodes, exact, table),
            some,
            requisitions_at_stake,
            "jax",
            measure=measure,
            shape=shape,
        )["table"]

    systems = systems.without("order_size")
    if "shape" in request:
        return {"table": geometric_table(systems, single_unit, *choices, **request)}
    return run_kernel(GeometricKernel(bases, *choices), systems, options)


def _any_sizes(systems: Systems, options: Mapping[str, Any], request: Mapping[str, Any]) -> Arrays:
    choices = {name: options[name] for name in ("method", "inspection", "policy")}
    warn_if_long(systems, options, request.get("shape", (1,))[0])
    if options["backend"] == "numpy":
        from rotables.reference.lumpy_two_echelon import evaluate_system

        return _in_numpy(evaluate_system, systems, request, **choices)
    from rotables.kernels.lumpy.batched import LumpyKernel, depot_reach
    from rotables.kernels.lumpy.measures import LumpyOptions

    reach = {"depot_reach": systems.each(depot_reach).reshape(systems.shape)}
    kernel = LumpyKernel(systems.own_shape("demand_rate")[0], LumpyOptions(**choices), **request)
    return run_kernel(kernel, systems.with_arrays({**systems.arrays, **reach}), options)


def _in_numpy(
    evaluate: Callable[..., Any], systems: Systems, request: Mapping[str, Any], **choices: str
) -> Arrays:
    from rotables.reference.two_echelon import tabulate_system

    evaluate = functools.partial(tabulate_system, evaluate) if "shape" in request else evaluate
    return each_system(evaluate, systems, **request, **choices)
