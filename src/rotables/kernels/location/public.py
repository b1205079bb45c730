"""The public kernel, with parameters as in ``rotables.single_location``."""

import functools
from collections.abc import Mapping
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from rotables.batch.arrays import AnyArray
from rotables.kernels.echelons.streamed import stream_location
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.geometric import lumpy_demand
from rotables.kernels.geometric.lumpy_demand import LumpyWindows
from rotables.kernels.guards import (
    broadcast,
    check_choice,
    choose_windows,
    outgrown,
    require_float64,
    void_unless_sound,
)
from rotables.kernels.location.single_units import (
    as_depot,
    evaluate_single_units,
    location_windows,
)
from rotables.kernels.public_forms import (
    POLICIES,
    CallForm,
    Outcome,
    along_one_axis,
    form_of,
    refusals_of_any_form,
)

_PER_MODE = {
    "demand_rate": None,
    "repair_time": 0,
    "condemnation_fraction": 0,
    "variance_to_mean": None,
}
_PER_SYSTEM = {
    "stock": 0,
    "order_quantity": 1,
    "procurement_lead_time": 0,
    "repair_servers": None,
    "demand_rate_cv": None,
}


def single_location(
    *,
    demand_rate: ArrayLike,
    stock: ArrayLike,
    variance_to_mean: ArrayLike | None = None,
    demand_rate_cv: ArrayLike | None = None,
    policy: str = "sS",
    windows: Windows | LumpyWindows | None = None,
    **parameters: ArrayLike,
) -> dict[str, Array]:
    """The measures of ``rotables.single_location`` for one Poisson stream, as a dictionary.

    Only a ``variance_to_mean`` needs ``windows`` under a transformation; they come from
    ``single_location_windows``.
    """
    require_float64()
    check_choice("policy", policy, POLICIES)
    demand = {"variance_to_mean": variance_to_mean, "demand_rate_cv": demand_rate_cv}
    given = {"demand_rate": demand_rate, "stock": stock, **demand, **parameters}
    form = form_of(given, windows)
    values = form.used(_one_mode(jnp, given))
    results, refusals = _outcome(form, values, policy, windows)
    defect = results.pop("defect")
    refusals += refusals_of_any_form(form, values, ("stock",), defect)
    return void_unless_sound(results, defect, refusals)


def single_location_windows(
    *, policy: str = "sS", **parameters: ArrayLike
) -> Windows | LumpyWindows:
    """Windows that fit every one of these systems, which must be concrete numbers."""
    values = _one_mode(np, parameters)
    if "variance_to_mean" in values:
        least = lumpy_demand.needed_by_location(np, values, policy)
        return choose_windows(None, least, "single_location_windows")
    return choose_windows(None, location_windows(np, values), "single_location_windows")


def _outcome(form: CallForm, values: dict[str, Array], policy: str, windows: object) -> Outcome:
    if form.streams:
        return Outcome(_streamed(values, form.lots), [])
    fixed = lax.stop_gradient(values)
    if not form.lumpy:
        needed = location_windows(jnp, fixed)
        chosen = choose_windows(windows, needed, "single_location_windows")
        return Outcome(evaluate_single_units(values, chosen), [outgrown(chosen, needed)])
    least = lumpy_demand.needed_by_location(jnp, fixed, policy)
    lengths = choose_windows(windows, least, "single_location_windows")
    return Outcome(_lumpy(values, policy, lengths), [outgrown(lengths, least)])


_lumpy = jax.jit(lumpy_demand.lumpy_location, static_argnums=(1, 2))


@functools.partial(jax.jit, static_argnums=1)
def _streamed(values: dict[str, Array], lots: bool) -> dict[str, Array]:
    def of_a_list(flat: dict[str, Array]) -> dict[str, Array]:
        rate_cv = flat.get("demand_rate_cv")
        return stream_location(as_depot(jnp, flat), flat["stock"], lots=lots, rate_cv=rate_cv)

    return along_one_axis(of_a_list, values, values["stock"].shape)


def _one_mode(xp: ModuleType, given: Mapping[str, ArrayLike | None]) -> dict[str, AnyArray]:
    values = broadcast(xp, given, _PER_MODE | _PER_SYSTEM)
    return {name: value[None] if name in _PER_MODE else value for name, value in values.items()}
