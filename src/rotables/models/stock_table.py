"""A per-base measure at every combination of depot stock and base stock."""

from collections.abc import Mapping
from typing import Any

from rotables.batch.systems import Systems
from rotables.errors import InputError
from rotables.models import site_dependent, two_echelon
from rotables.models.arguments import checked_systems, one_number, refuse_unknown
from rotables.models.declaration import BACKEND, DEVICE, STOCK, Model, Option, Parameter
from rotables.models.results import Floats, field_axes

NETWORKS = {model.name: model for model in (two_echelon.TWO_ECHELON, site_dependent.SITE_DEPENDENT)}
SOLVERS = {"two_echelon": two_echelon.solve, "site_dependent": site_dependent.solve}
_LARGEST_TABLE = 1_000_000_000
_MEASURES = tuple(
    name for name, axes in field_axes(two_echelon.TwoEchelonResult).items() if axes == (True, False)
)
_STOCKS = {"depot_stock": 0, "base_stock": 0}


def stock_table(
    *,
    max_depot_stock: int,
    max_base_stock: int,
    measure: str = "backorders",
    model: str = "two_echelon",
    **parameters: Any,
) -> Floats:
    """A per-base result of ``two_echelon`` as an array ``[..., base, depot_stock, base_stock]``.

    Both stocks run from 0 to their maxima. ``parameters`` are that function's keywords, without
    the stocks; or those of ``site_dependent``, with ``model="site_dependent"``.
    """
    Option("model", "", tuple(NETWORKS)).check(model)
    Option("measure", "", _MEASURES).check(measure)
    network = NETWORKS[model]
    known = {*network.keywords, "backend", "device"} - {*_STOCKS, "distributions"}
    refuse_unknown(parameters, known, f"stock_table with model={model}")
    maxima = {"max_depot_stock": max_depot_stock, "max_base_stock": max_base_stock}
    depot, base = (int(one_number(Parameter(k, "", STOCK), v)) + 1 for k, v in maxima.items())
    systems = checked_systems(network, parameters | _STOCKS)
    return tabulate(network, systems, parameters, measure, (depot, base))


def tabulate(
    model: Model, systems: Systems, options: Mapping[str, Any], measure: str, shape: tuple[int, int]
) -> Floats:
    """The table of checked systems, for ``shape`` levels of each stock. Their own are ignored."""
    (bases,) = systems.own_shape("demand_rate")
    if (entries := len(systems) * bases * shape[0] * shape[1]) > _LARGEST_TABLE:
        raise InputError(
            f"max_depot_stock and max_base_stock give a table of {entries:,} entries; the limit is "
            f"{_LARGEST_TABLE:,}. Lower them, or ask for fewer systems at a time"
        )
    defaults = {option.name: option.default for option in (*model.options, BACKEND, DEVICE)}
    results = SOLVERS[model.name](systems, defaults | dict(options), measure=measure, shape=shape)
    return results["table"].reshape(*systems.shape, bases, *shape)
