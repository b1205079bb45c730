"""Each form's kernel."""

from collections.abc import Callable

import numpy as np

from rotables.batch.kernel import BatchKernel
from rotables.batch.pipelines import Pipelines, Searchable
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.running import run_kernel
from rotables.declaring.uncertain_rate import (
    Quadrature,
    is_uncertain,
    over_the_rate,
    table_over_the_rate,
)
from rotables.kernels.derivatives import Derivatives
from rotables.kernels.geometric.batched import GeometricLocationKernel
from rotables.kernels.geometric.location_table import location_table
from rotables.kernels.geometric.measures import stocked_location
from rotables.kernels.location.batched import LocationKernel, SingleUnitLocationKernel
from rotables.kernels.location.lost_sales import LostSalesKernel
from rotables.models.single_location.assumptions import is_geometric, is_plain, requisitions_away

_QUADRATURE = Quadrature(requisitions_away, "jax")

_Run = Callable[[BatchKernel, Systems], Arrays]


def evaluate(systems: Systems, options: Options) -> Arrays:
    """Every result."""
    if options["lost_sales"]:
        return run_kernel(LostSalesKernel(), systems.without("demand_rate_cv"), options)
    return _by_form(systems, options, lambda kernel, some: run_kernel(kernel, some, options))


def differentiate(systems: Systems, options: Options, names: tuple[str, ...]) -> Arrays:
    """The slopes of backorders."""

    def run(kernel: BatchKernel, some: Systems) -> Arrays:
        return run_kernel(Derivatives(kernel, names, forward=False), some, options)

    return _by_form(systems, options, run)


def tabulate(systems: Systems, options: Options, request: TableRequest) -> np.ndarray:
    """At [system, level], from one law for each system. Binomial stocks must have no lots."""
    levels = request.shape[1]

    def binomial(some: Systems) -> Arrays:
        return {"table": location_table(some.take(slice(None)), request.measure, levels)}

    def at_known_rates(some: Systems, request: TableRequest) -> np.ndarray:
        kernel = _general_kernel(some, options, levels)
        return run_kernel(kernel, some, options)[request.measure]

    def general(some: Systems) -> Arrays:
        return {"table": table_over_the_rate(at_known_rates, some, _QUADRATURE, request)}

    return route(systems, _counts_requisitions(systems, options), binomial, general)["table"]


def pipelines(systems: Systems, options: Options) -> Searchable:
    """A location is a depot whose only users are its own."""
    inputs = systems.take(slice(None))
    turned = {name: values.T for name, values in inputs.items()}
    in_repair, on_order, position, _ = stocked_location(np, turned, options["policy"])
    every = np.ones((len(systems), 1))
    described = Pipelines(
        depot_mean=in_repair + on_order,
        depot_ending=position.ending,
        lot=position.lot,
        lower_weight=np.broadcast_to(position.lower_weight, len(systems)),
        rate_cv=inputs["demand_rate_cv"],
        local_mean=0 * every,
        share=every,
        ending=position.ending[:, None],
        at_depot=every,
    )
    waits_freely = not options["lost_sales"] and "repair_servers" not in systems
    return Searchable(_counts_requisitions(systems, options) & waits_freely, described)


def _by_form(systems: Systems, options: Options, run: _Run) -> Arrays:
    def geometric(some: Systems) -> Arrays:
        return run(GeometricLocationKernel(options["policy"]), some)

    def plain_or_general(some: Systems) -> Arrays:
        return route(
            some,
            some.each(is_plain),
            lambda plain: run(SingleUnitLocationKernel(bool(options["distributions"])), plain),
            lambda general: run(_general_kernel(general, options), general),
        )

    def at_known_rates(some: Systems) -> Arrays:
        has_ratio = some.each(lambda inputs: is_geometric(inputs, options))
        return route(some, has_ratio, geometric, plain_or_general)

    def by_quadrature(some: Systems) -> Arrays:
        return over_the_rate(at_known_rates, some, _QUADRATURE)

    if not is_uncertain(systems):
        return by_quadrature(systems)
    # Counted in requisitions, such a pipeline is negative binomial, and needs no quadrature.
    has_closed_form = systems.each(lambda inputs: inputs["demand_rate_cv"] > 0)
    has_closed_form &= _counts_requisitions(systems, options)
    return route(systems, has_closed_form, geometric, by_quadrature)


def _counts_requisitions(systems: Systems, options: Options) -> np.ndarray:
    return systems.each(lambda inputs: is_geometric(inputs, options) | is_plain(inputs))


def _general_kernel(systems: Systems, options: Options, levels: int = 0) -> LocationKernel:
    (modes,) = systems.own_shape("demand_rate")
    distributions = bool(options["distributions"])
    return LocationKernel(modes, options["inspection"], options["policy"], distributions, levels)
