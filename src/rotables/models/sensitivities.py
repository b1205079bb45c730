"""How a system's total backorders move with each rate, fraction and time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rotables.batch.systems import Arrays
from rotables.errors import ParameterError
from rotables.models import inventory, single_location
from rotables.models.arguments import checked_systems, refuse_unknown
from rotables.models.declaration import BACKEND, DEVICE, Option
from rotables.models.location_assumptions import is_plain, with_modes
from rotables.models.network_assumptions import lumpy_systems
from rotables.models.registry import MODELS
from rotables.models.results import Floats
from rotables.models.stock_table import SOLVERS

DIFFERENTIABLE = {
    **SOLVERS,
    "single_location": single_location.solve,
    "failure_modes": single_location.solve,
}
# A fraction is worth varying only if the time that it would lead to is known.
_NEEDS = {
    "demand_rate": (),
    "base_repair_fraction": ("base_repair_time",),
    "base_repair_time": ("base_repair_time",),
    "ship_time": (),
    "depot_repair_time": (),
    "repair_time": (),
    "condemnation_fraction": ("procurement_lead_time",),
    "procurement_lead_time": ("procurement_lead_time",),
}


def sensitivities(
    model: str | Callable[..., Any] = "two_echelon", **keywords: Any
) -> dict[str, Floats]:
    """Derivatives of each system's total backorders, by automatic differentiation.

    The keywords are those of the model, which is given by name or as its function. Each derivative
    has its parameter's name and full shape. That by ``condemnation_fraction`` is a masked array:
    at a fraction of 0 or 1 it is given only for Poisson single units, and at 0 only for an order
    quantity of 1, since the first scrap would start an ordering cycle.
    """
    name = getattr(model, "__name__", model)
    Option("model", "", tuple(DIFFERENTIABLE)).check(name)
    chosen = MODELS[str(name)]
    refuse_unknown(keywords, [*chosen.keywords, "backend", "device"], f"sensitivities for {name}")
    systems = inventory.without_costs(checked_systems(chosen, keywords))
    options = {o.name: keywords.get(o.name, o.default) for o in (*chosen.options, BACKEND, DEVICE)}
    if options["backend"] != "jax":
        raise ParameterError("backend", "is 'numpy'; sensitivities need jax")
    names = tuple(
        key
        for key, needs in _NEEDS.items()
        if key in systems and all(keywords.get(other) is not None for other in needs)
    )
    full = systems if chosen.has_bases else with_modes(systems)
    found = DIFFERENTIABLE[chosen.name](
        full, options | {"differentiate": names}, distributions=False
    )

    def undefined(inputs: Arrays) -> np.ndarray:
        condemned = inputs["condemnation_fraction"].reshape(len(inputs["demand_rate"]), -1)
        general = lumpy_systems(inputs) if chosen.has_bases else ~is_plain(inputs)
        starts_cycle = (condemned == 0) & (inputs["order_quantity"][:, None] > 1)
        return starts_cycle | (general[:, None] & np.isin(condemned, (0, 1)))

    if "condemnation_fraction" in names:
        slopes = found["condemnation_fraction"]
        found["condemnation_fraction"] = np.ma.array(
            slopes, mask=full.each(undefined).reshape(slopes.shape)
        )
    return {key: found[key].reshape((*systems.shape, *systems.own_shape(key))) for key in names}
