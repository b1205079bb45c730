"""Each form's kernels.

Single units behind a Poisson depot *stream*, which stores no law and is the quickest by far. Lots,
repair lines and distributions take kernels that keep their laws in *windows*.
"""

from collections.abc import Callable

import numpy as np

from rotables.batch.kernel import BatchKernel, StreamingKernel
from rotables.batch.pipelines import Pipelines
from rotables.batch.resident import fetched
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.combinations import EXACT
from rotables.declaring.features import Choices
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.running import run_kernel
from rotables.declaring.uncertain_rate import Quadrature, table_over_the_rate
from rotables.kernels.derivatives import Derivatives, StreamedDerivatives
from rotables.kernels.echelons.batched import (
    EchelonKernel,
    PoissonDepotKernel,
    PoissonTableKernel,
    StockTableKernel,
)
from rotables.kernels.echelons.public import two_echelon
from rotables.kernels.echelons.stock_table import streams
from rotables.kernels.fitted.batched import FittedKernel
from rotables.kernels.geometric.batched import GeometricKernel
from rotables.kernels.geometric.measures import pipelines_of
from rotables.kernels.geometric.stock_table import geometric_table
from rotables.kernels.lumpy.batched import LumpyKernel, depot_reach
from rotables.kernels.lumpy.measures import LumpyOptions
from rotables.models.two_echelon.forms import Form, requisitions_at_stake


def evaluate(form: Form, systems: Systems, options: Options) -> Arrays:
    """Every result of systems at known rates."""
    kernel = _with_windows(form, systems, options)
    if form is not Form.SINGLE_UNITS:
        return run_kernel(kernel, _inputs(form, systems), options)
    streaming = PoissonDepotKernel(_bases(systems), str(options["method"]))
    results = _streamed(None if options["distributions"] else streaming, kernel, systems, options)
    return results | {"fill_rate": results["in_stock_probability"]}


def on_device(arguments: Choices) -> Arrays:
    """Every result, computed where the arguments are."""
    return fetched(two_echelon, **arguments)


def evaluate_fitted(
    systems: Systems, options: Options, otherwise: Callable[[Systems], Arrays]
) -> Arrays:
    """Geometric sizes at an uncertain rate, by the closed form wherever that is the quickest."""
    kernel = FittedKernel(_bases(systems), options["policy"])

    def closed_form(some: Systems) -> Arrays:
        return run_kernel(kernel, some.without("order_size"), options)

    return route(systems, systems.each(kernel.is_quickest), closed_form, otherwise)


def differentiate(form: Form, systems: Systems, options: Options, names: tuple[str, ...]) -> Arrays:
    """The slopes of systems at known rates."""
    kernel = Derivatives(_with_windows(form, systems, options), names, forward=False)
    if form is not Form.SINGLE_UNITS:
        return run_kernel(kernel, _inputs(form, systems), options)
    streaming = PoissonDepotKernel(_bases(systems), str(options["method"]))
    return _streamed(StreamedDerivatives(streaming, names), kernel, systems, options)


def tabulate(form: Form, systems: Systems, options: Options, request: TableRequest) -> np.ndarray:
    """A stock table. Only geometric sizes may come with an uncertain rate."""
    bases = _bases(systems)
    method = str(options["method"])
    if form is Form.GEOMETRIC:
        return _geometric_table(systems, options, request)
    if form is Form.GENERAL:
        kernel = LumpyKernel(bases, _lumpy(options), measure=request.measure, shape=request.shape)
        return run_kernel(kernel, _inputs(form, systems), options)["table"]
    streaming = PoissonTableKernel(bases, *request) if streams(request.measure, method) else None
    return _streamed(streaming, StockTableKernel(bases, method, *request), systems, options)[
        "table"
    ]


def pipelines(systems: Systems, options: Options) -> Pipelines:
    """In requisitions, whatever form each system takes."""
    turned = {name: values.T for name, values in systems.take(slice(None)).items()}
    return Pipelines(*(values.T for values in pipelines_of(np, turned, options["policy"])))


def _geometric_table(systems: Systems, options: Options, request: TableRequest) -> np.ndarray:
    """From exact tables of single units, which count whole requisitions."""

    def at_known_rates(some: Systems, request: TableRequest) -> np.ndarray:
        return tabulate(Form.SINGLE_UNITS, some, {**options, "method": EXACT}, request)

    def in_requisitions(some: Systems, measure: str, shape: tuple[int, int]) -> np.ndarray:
        single_units = some.without("variance_to_mean")
        quadrature = Quadrature(requisitions_at_stake, "jax")
        request = TableRequest(measure, shape)
        return table_over_the_rate(at_known_rates, single_units, quadrature, request)

    method = str(options["method"])
    return geometric_table(systems, in_requisitions, method, options["policy"], *request)


def _with_windows(form: Form, systems: Systems, options: Options) -> BatchKernel:
    bases = _bases(systems)
    method = str(options["method"])
    distributions = bool(options["distributions"])
    if form is Form.SINGLE_UNITS:
        return EchelonKernel(bases, method, distributions)
    if form is Form.GEOMETRIC:
        return GeometricKernel(bases, method, options["policy"])
    return LumpyKernel(bases, _lumpy(options), distributions)


def _streamed(
    streaming: StreamingKernel | None, windowed: BatchKernel, systems: Systems, options: Options
) -> Arrays:
    """Single units, by the streaming kernel where there is one and the depot is Poisson."""

    def has_lots(inputs: Arrays) -> np.ndarray:
        return (inputs["order_quantity"] > 1) & (inputs["condemnation_fraction"] > 0)

    if streaming is None or "repair_servers" in systems:
        return run_kernel(windowed, systems, options)
    if systems["order_quantity"].max(initial=1) == 1:
        return run_kernel(streaming, systems, options)
    return route(
        systems,
        systems.only("order_quantity", "condemnation_fraction").each(has_lots),
        lambda some: run_kernel(windowed, some, options),
        lambda some: run_kernel(streaming, some, options),
    )


def _inputs(form: Form, systems: Systems) -> Systems:
    if form is not Form.GENERAL:
        return systems
    reach = systems.each(depot_reach).reshape(systems.shape)
    return systems.with_arrays({**systems.arrays, "depot_reach": reach})


def _lumpy(options: Options) -> LumpyOptions:
    return LumpyOptions(
        method=str(options["method"]), inspection=options["inspection"], policy=options["policy"]
    )


def _bases(systems: Systems) -> int:
    return systems.own_shape("demand_rate")[0]
