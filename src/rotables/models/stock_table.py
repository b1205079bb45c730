"""A two-echelon measure at every combination of depot stock and base stock."""

import dataclasses
from typing import Any, Literal

from numpy.typing import ArrayLike

from rotables.errors import InputError, ParameterError
from rotables.models.arguments import as_numbers, checked_systems
from rotables.models.declaration import STOCK, Option, Parameter
from rotables.models.results import Floats, field_axes
from rotables.models.two_echelon import PARAMETERS, TWO_ECHELON, TwoEchelonResult, solve

_LARGEST_TABLE = 1_000_000_000
_MEASURE = Option(
    "measure",
    "The per-base result to tabulate",
    tuple(name for name, axes in field_axes(TwoEchelonResult).items() if axes == (True, False)),
)
_WITHOUT_STOCKS = dataclasses.replace(
    TWO_ECHELON,
    parameters=PARAMETERS,
    options=(*TWO_ECHELON.options, _MEASURE),
)


def stock_table(
    *,
    demand_rate: ArrayLike,
    max_depot_stock: int,
    max_base_stock: int,
    measure: str = "backorders",
    base_repair_fraction: ArrayLike = 0,
    base_repair_time: ArrayLike | None = None,
    ship_time: ArrayLike = 0,
    order_quantity: ArrayLike = 1,
    depot_repair_time: ArrayLike | None = None,
    condemnation_fraction: ArrayLike = 0,
    procurement_lead_time: ArrayLike | None = None,
    order_size: ArrayLike | None = None,
    variance_to_mean: ArrayLike = 1,
    repair_servers: ArrayLike | None = None,
    inspection: Literal["batch", "unit"] = "batch",
    policy: Literal["sS", "snQ"] = "sS",
    method: Literal["exact", "metric", "vari_metric"] = "exact",
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> Floats:
    """Any per-base result of ``two_echelon``, as ``[..., base, depot_stock, base_stock]``.

    Both stocks run from 0 to their maxima. The whole table costs little more than one entry.
    """
    arguments = dict(locals())
    systems = checked_systems(_WITHOUT_STOCKS, arguments | {"depot_stock": 0, "base_stock": 0})
    shape = _levels("max_depot_stock", max_depot_stock), _levels("max_base_stock", max_base_stock)
    (bases,) = systems.own_shape("demand_rate")
    if (entries := len(systems) * bases * shape[0] * shape[1]) > _LARGEST_TABLE:
        raise InputError(
            f"max_depot_stock and max_base_stock give a table of {entries:,} entries; the limit is "
            f"{_LARGEST_TABLE:,}. Lower them, or ask for fewer systems at a time"
        )
    results = solve(systems, arguments, measure=measure, shape=shape)
    return results["table"].reshape(*systems.shape, bases, *shape)


def _levels(name: str, highest: Any) -> int:
    value = as_numbers(name, highest)
    if value.ndim:
        raise ParameterError(name, f"has shape {value.shape}; it must be a single number")
    Parameter(name, "", STOCK).check(value)
    return int(value) + 1
