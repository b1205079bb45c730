"""The public kernel: parameters as in ``rotables.single_location``, with static windows."""

from collections.abc import Mapping
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rotables.batch.arrays import AnyArray
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.guards import broadcast, choose_windows, require_float64, void_unless_sound
from rotables.kernels.location.single_units import evaluate_single_units, location_windows

_PER_MODE = {"demand_rate": None, "repair_time": 0, "condemnation_fraction": 0}
_PER_SYSTEM = {"stock": 0, "order_quantity": 1, "procurement_lead_time": 0, "repair_servers": None}


def single_location(
    *,
    demand_rate: ArrayLike,
    stock: ArrayLike,
    windows: Windows | None = None,
    **parameters: ArrayLike,
) -> dict[str, Array]:
    """The measures of ``rotables.single_location`` for Poisson single units, as a dictionary.

    Under a transformation, pass ``windows`` from ``single_location_windows``.
    """
    require_float64()
    values = _one_mode(jnp, {"demand_rate": demand_rate, "stock": stock, **parameters})
    needed = location_windows(jnp, jax.lax.stop_gradient(values))
    windows = choose_windows(windows, needed, "single_location_windows")
    results = evaluate_single_units(values, windows)
    defect = results.pop("defect")
    return void_unless_sound(results, defect, windows, needed)


def single_location_windows(**parameters: ArrayLike) -> Windows:
    """Windows that fit every one of these systems, which must be concrete numbers."""
    needed = location_windows(np, _one_mode(np, parameters))
    return choose_windows(None, needed, "single_location_windows")


def _one_mode(xp: ModuleType, given: Mapping[str, ArrayLike]) -> dict[str, AnyArray]:
    values = broadcast(xp, given, _PER_MODE | _PER_SYSTEM)
    return values | {name: values[name][None] for name in _PER_MODE}
