"""The public kernels: parameters as in ``rotables.two_echelon``, with static windows."""

from collections.abc import Mapping
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rotables.batch.arrays import AnyArray
from rotables.kernels.echelons.measures import evaluate_network
from rotables.kernels.echelons.network import network_of
from rotables.kernels.echelons.stock_table import MEASURES, tabulate
from rotables.kernels.echelons.windows import Windows, needed_windows
from rotables.kernels.guards import check_choice, choose_windows, require_float64, void_unless_sound

_METHODS = ("exact", "metric", "vari_metric")
_PER_BASE = {
    "demand_rate": None,
    "base_stock": 0,
    "base_repair_fraction": 0,
    "base_repair_time": 0,
    "ship_time": 0,
}
_PER_SYSTEM = {
    "depot_stock": 0,
    "order_quantity": 1,
    "depot_repair_time": 0,
    "condemnation_fraction": 0,
    "procurement_lead_time": 0,
    "repair_servers": None,
}


def two_echelon(
    *,
    demand_rate: ArrayLike,
    base_stock: ArrayLike,
    depot_stock: ArrayLike,
    method: str = "exact",
    windows: Windows | None = None,
    **parameters: ArrayLike,
) -> dict[str, Array]:
    """The measures of ``rotables.two_echelon`` for single-unit demand, as a dictionary.

    ``parameters`` are that function's other rates, fractions, times, ``order_quantity`` and
    ``repair_servers``.
    A time that is left out is zero. ``method`` and ``windows`` are static. Under a
    transformation, pass ``windows`` from ``two_echelon_windows``; a system that does not fit
    them gets NaN, never a truncated answer.
    """
    require_float64()
    check_choice("method", method, _METHODS)
    stocks = {"base_stock": base_stock, "depot_stock": depot_stock}
    values = bases_first(jnp, {"demand_rate": demand_rate, **stocks, **parameters})
    needed = _needed(jnp, jax.lax.stop_gradient(values), method)
    windows = choose_windows(windows, needed, "two_echelon_windows")
    results = evaluate_network(
        network_of(jnp, values), values["depot_stock"], values["base_stock"], method, windows
    )
    results["fill_rate"] = results["in_stock_probability"]
    systems, defect = values["depot_stock"].ndim, results.pop("defect")
    return {
        name: jnp.moveaxis(value, 0, -1) if value.ndim > systems else value
        for name, value in void_unless_sound(results, defect, windows, needed).items()
    }


def stock_table(
    *,
    demand_rate: ArrayLike,
    max_depot_stock: int,
    max_base_stock: int,
    measure: str = "backorders",
    method: str = "exact",
    windows: Windows | None = None,
    **parameters: ArrayLike,
) -> Array:
    """The array ``[..., base, depot_stock, base_stock]`` of ``rotables.stock_table``.

    The maxima are static too. Get ``windows`` from ``two_echelon_windows``, given no stocks.
    """
    require_float64()
    check_choice("method", method, _METHODS)
    check_choice("measure", measure, MEASURES)
    values = bases_first(jnp, {"demand_rate": demand_rate, **parameters})
    needed = _needed(jnp, jax.lax.stop_gradient(values), method, from_zero=True)
    windows = choose_windows(windows, needed, "two_echelon_windows")
    shape = (max_depot_stock + 1, max_base_stock + 1)
    table, defect = tabulate(network_of(jnp, values), shape, measure, method, windows)
    table = void_unless_sound(table, defect, windows, needed)
    return jnp.moveaxis(table, (0, 1, 2), (-2, -1, -3))


def two_echelon_windows(*, method: str = "exact", **parameters: ArrayLike) -> Windows:
    """Windows that fit every one of these systems, which must be concrete numbers.

    Give the stocks for ``two_echelon``, or leave them out for ``stock_table``.
    """
    check_choice("method", method, _METHODS)
    needed = _needed(np, bases_first(np, parameters), method, "depot_stock" not in parameters)
    return choose_windows(None, needed, "two_echelon_windows")


def _needed(
    xp: ModuleType, values: Mapping[str, AnyArray], method: str, from_zero: bool = False
) -> Windows:
    stocks = values["depot_stock"], values["base_stock"].max(0)
    return needed_windows(xp, network_of(xp, values), *stocks, method, from_zero=from_zero)


def bases_first(xp: ModuleType, given: Mapping[str, ArrayLike]) -> dict[str, AnyArray]:
    """Fill in defaults, broadcast, and put the bases first."""
    if unknown := given.keys() - _PER_BASE.keys() - _PER_SYSTEM.keys():
        known = ", ".join(_PER_BASE | _PER_SYSTEM)
        raise TypeError(f"Unknown parameter {min(unknown)}; the kernels take {known}")
    values = {
        name: xp.asarray(value, dtype=float)
        for name, value in {**_PER_BASE, **_PER_SYSTEM, **given}.items()
        if value is not None
    }
    shape = np.broadcast_shapes(
        *(values[name].shape for name in _PER_BASE),
        *((*values[name].shape, 1) for name in _PER_SYSTEM if name in values),
    )
    return {
        name: xp.moveaxis(xp.broadcast_to(value, shape), -1, 0)
        if name in _PER_BASE
        else xp.broadcast_to(value, shape[:-1])
        for name, value in values.items()
    }
