"""The public kernels, with parameters as in ``rotables.two_echelon``."""

import functools
from collections.abc import Mapping
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from rotables.batch.arrays import AnyArray
from rotables.errors import InputError, ParameterError
from rotables.kernels.echelons.measures import evaluate_network
from rotables.kernels.echelons.network import network_of
from rotables.kernels.echelons.stock_table import MEASURES, tabulate
from rotables.kernels.echelons.streamed import stream_network
from rotables.kernels.echelons.windows import Windows, needed_windows
from rotables.kernels.geometric import lumpy_demand
from rotables.kernels.geometric.lumpy_demand import LumpyWindows
from rotables.kernels.guards import (
    check_choice,
    choose_windows,
    outgrown,
    require_float64,
    void_unless_sound,
)
from rotables.kernels.public_forms import (
    DEMAND,
    POLICIES,
    CallForm,
    Outcome,
    along_one_axis,
    form_of,
    refusals_of_any_form,
)

_METHODS = ("exact", "metric", "vari_metric")
_POOLED = "pooled_turnaround"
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
    variance_to_mean: ArrayLike | None = None,
    demand_rate_cv: ArrayLike | None = None,
    method: str = "exact",
    policy: str = "sS",
    windows: Windows | LumpyWindows | None = None,
    **parameters: ArrayLike,
) -> dict[str, Array]:
    """The measures of ``rotables.two_echelon``, as a dictionary.

    ``parameters`` are that function's other rates, fractions, times, ``order_quantity`` and
    ``repair_servers``. A time that is left out is zero. ``method``, ``policy`` and ``windows`` are
    static. Only a ``variance_to_mean`` needs ``windows`` under a transformation; they come from
    ``two_echelon_windows``. A system without an answer gets NaN there, never a wrong one.
    """
    require_float64()
    check_choice("method", method, (*_METHODS, _POOLED))
    check_choice("policy", policy, POLICIES)
    demand = {"variance_to_mean": variance_to_mean, "demand_rate_cv": demand_rate_cv}
    form = form_of(demand | parameters, windows)
    given = {"demand_rate": demand_rate, "base_stock": base_stock, "depot_stock": depot_stock}
    values = form.used(bases_first(jnp, given | parameters, demand))
    results, refusals = _outcome(form, values, method, policy, windows)
    defect = results.pop("defect")
    refusals += refusals_of_any_form(form, values, ("depot_stock", "base_stock"), defect)
    return {
        name: jnp.moveaxis(value, 0, -1) if value.ndim > defect.ndim else value
        for name, value in void_unless_sound(results, defect, refusals).items()
    }


def _outcome(
    form: CallForm, values: dict[str, Array], method: str, policy: str, windows: object
) -> Outcome:
    within_a_form = "exact" if method == _POOLED else method
    if form.streams:
        return Outcome(_streamed(values, within_a_form, form.lots), [])
    fixed = lax.stop_gradient(values)
    if not form.lumpy:
        needed = _needed(jnp, fixed, within_a_form)
        chosen = choose_windows(windows, needed, "two_echelon_windows")
        stocks = values["depot_stock"], values["base_stock"]
        results = evaluate_network(network_of(jnp, values), *stocks, within_a_form, chosen)
        results["fill_rate"] = results["in_stock_probability"]
        return Outcome(results, [outgrown(chosen, needed)])
    if method == "vari_metric":
        raise ParameterError(
            "method", "is 'vari_metric', which cannot go with variance_to_mean here"
        )
    least = lumpy_demand.needed_by_network(jnp, fixed, within_a_form, policy)
    lengths = choose_windows(windows, least, "two_echelon_windows")
    refusals = lumpy_demand.network_refusals(fixed, is_pooled=method != "exact")
    results = _lumpy(values, within_a_form, policy, lengths)
    return Outcome(results, [*refusals, outgrown(lengths, least)])


_lumpy = jax.jit(lumpy_demand.lumpy_network, static_argnums=(1, 2, 3))


@functools.partial(jax.jit, static_argnums=(1, 2))
def _streamed(values: dict[str, Array], method: str, lots: bool) -> dict[str, Array]:
    def of_a_list(flat: dict[str, Array]) -> dict[str, Array]:
        stocks = flat["depot_stock"], flat["base_stock"]
        rate_cv = flat.get("demand_rate_cv")
        return stream_network(network_of(jnp, flat), *stocks, method, lots=lots, rate_cv=rate_cv)

    return along_one_axis(of_a_list, values, values["depot_stock"].shape)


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
    table = void_unless_sound(table, defect, [outgrown(windows, needed)])
    return jnp.moveaxis(table, (0, 1, 2), (-2, -1, -3))


def two_echelon_windows(
    *, method: str = "exact", policy: str = "sS", **parameters: ArrayLike
) -> Windows | LumpyWindows:
    """Windows that fit every one of these systems, which must be concrete numbers.

    Give the stocks for ``two_echelon``, or leave them out for ``stock_table``.
    """
    check_choice("method", method, (*_METHODS, _POOLED))
    method = "exact" if method == _POOLED else method
    demand = {name: parameters.pop(name) for name in DEMAND if name in parameters}
    values = bases_first(np, parameters, demand)
    if "variance_to_mean" in values:
        least = lumpy_demand.needed_by_network(np, values, method, policy)
        least = lumpy_demand.with_room_for_less(least, values)
        return choose_windows(None, least, "two_echelon_windows")
    needed = _needed(np, values, method, "depot_stock" not in parameters)
    return choose_windows(None, needed, "two_echelon_windows")


def _needed(
    xp: ModuleType, values: Mapping[str, AnyArray], method: str, from_zero: bool = False
) -> Windows:
    stocks = values["depot_stock"], values["base_stock"].max(0)
    return needed_windows(xp, network_of(xp, values), *stocks, method, from_zero=from_zero)


def bases_first(
    xp: ModuleType,
    given: Mapping[str, ArrayLike],
    demand: Mapping[str, ArrayLike | None] | None = None,
) -> dict[str, AnyArray]:
    """Fill in defaults, broadcast, and put the bases first. Not every kernel takes ``demand``."""
    if unknown := given.keys() - _PER_BASE.keys() - _PER_SYSTEM.keys():
        known = ", ".join([*_PER_BASE, *_PER_SYSTEM, *(() if demand is None else DEMAND)])
        raise TypeError(f"Unknown parameter {min(unknown)}; this kernel takes {known}")
    stated = {name: value for name, value in given.items() if value is not None}
    values = {
        name: xp.asarray(value, dtype=float)
        for name, value in {**_PER_BASE, **_PER_SYSTEM, **stated, **(demand or {})}.items()
        if value is not None
    }
    per_base = values.keys() & {*_PER_BASE, "variance_to_mean"}
    shapes = [v.shape if name in per_base else (*v.shape, 1) for name, v in values.items()]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} {v.shape}" for name, v in values.items() if v.ndim)
        rule = "A per-base parameter has the bases on its last axis, and the others lack that axis"
        raise InputError(f"These shapes do not broadcast: {listed}. {rule}") from None
    return {
        name: xp.moveaxis(xp.broadcast_to(value, shape), -1, 0)
        if name in per_base
        else xp.broadcast_to(value, shape[:-1])
        for name, value in values.items()
    }
