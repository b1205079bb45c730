"""The model's three jobs. Each sends every location to the quickest form that is right for it.

One Poisson stream of single units is *plain*. Poisson streams with one ratio are *geometric*, and
take binomial stocks. Any other sizes and arrivals are *general*. Lost sales have their own formula.

This is the boundary at which a backend is imported, so that help needs neither JAX nor SciPy.
"""

import numpy as np

from rotables.batch.pipelines import Searchable
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.options import Options, TableRequest
from rotables.models.single_location.assumptions import is_geometric, is_plain


def evaluate(systems: Systems, options: Options) -> Arrays:
    """Every result at the systems' own stocks."""
    if options["backend"] == "numpy":
        from rotables.models.single_location import in_numpy

        return in_numpy.evaluate(systems, options)
    from rotables.models.single_location import in_jax

    return in_jax.evaluate(systems, options)


def differentiate(systems: Systems, options: Options, names: tuple[str, ...]) -> Arrays:
    """The slopes of backorders, by automatic differentiation."""
    from rotables.models.single_location import in_jax

    return in_jax.differentiate(systems, options, names)


def pipelines(systems: Systems, options: Options) -> Searchable:
    """For the search at a price, which is JAX's alone."""
    from rotables.models.single_location import in_jax

    return in_jax.pipelines(systems, options)


def tabulate(systems: Systems, options: Options, request: TableRequest) -> np.ndarray:
    """One result at many stocks: from one law where a kernel can, and else stock by stock."""
    levels = request.shape[1]

    def stock_by_stock(some: Systems) -> Arrays:
        some = some.subset(np.arange(len(some)))
        stocks = some["stock"][:, None] + some["level_step"][:, None] * np.arange(levels)
        points = some.without("level_step").with_axis(stock=stocks)
        return {"table": evaluate(points, options)[request.measure].reshape(-1, levels)}

    def from_one_law(some: Systems) -> Arrays:
        from rotables.models.single_location import in_jax

        return {"table": in_jax.tabulate(some, options, request)}

    def has_binomial_lots(inputs: Arrays) -> np.ndarray:
        has_lots = (inputs["order_quantity"] > 1) & inputs["condemnation_fraction"].any(1)
        return has_lots & (is_geometric(inputs, options) | is_plain(inputs))

    if options["backend"] == "numpy" or options["lost_sales"] or "repair_servers" in systems:
        tables = stock_by_stock(systems)
    else:
        tables = route(systems, systems.each(has_binomial_lots), stock_by_stock, from_one_law)
    return tables["table"][:, None, None]
