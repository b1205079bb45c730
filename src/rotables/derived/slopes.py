"""How a system's total backorders move with each rate, fraction and time."""

from typing import Any

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring import approximations
from rotables.declaring.arguments import checked_systems, refuse_unknown
from rotables.declaring.inventory import without_costs
from rotables.declaring.model import Model
from rotables.declaring.results import Floats
from rotables.errors import ParameterError
from rotables.models.depot_users import NOT_THEIR_OWN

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


def slopes(model: Model, /, **keywords: Any) -> dict[str, Floats]:
    """Derivatives of each system's total backorders by parameter, each in the parameter's shape."""
    known, inventory = [*model.keywords, "backend", "device"], model.inventory
    assert inventory
    refuse_unknown(keywords, known, f"sensitivities for {model.name}")
    systems, options = (
        without_costs(checked_systems(model, keywords | {"differentiate": ()})),
        model.choices(keywords),
    )
    if options["backend"] != "jax":
        raise ParameterError("backend", "is 'numpy'; sensitivities need jax")
    names = tuple(
        key
        for key, needs in _NEEDS.items()
        if key in systems and all(keywords.get(other) is not None for other in needs)
    )
    full = model.complete(systems)
    options["differentiate"] = names
    if inventory.combinations.approximate_systems(full, options).any() and not options.get(
        "method"
    ):
        approximations.say(inventory.combinations.notice)
    found = model.solve(full, options, distributions=False)
    if "users_at_depot" in full:
        is_base = full.each(lambda inputs: inputs["users_at_depot"] == 0)
        found |= {name: found[name] * is_base for name in NOT_THEIR_OWN if name in found}

    def undefined(inputs: Arrays) -> np.ndarray:
        condemned = inputs["condemnation_fraction"].reshape(len(inputs["demand_rate"]), -1)
        general = inventory.is_general(inputs)
        starts_cycle = (condemned == 0) & (inputs["order_quantity"][:, None] > 1)
        return starts_cycle | (general[:, None] & np.isin(condemned, (0, 1)))

    if "condemnation_fraction" in names:
        values = found["condemnation_fraction"]
        found["condemnation_fraction"] = np.ma.array(
            values, mask=full.each(undefined).reshape(values.shape)
        )
    return {key: found[key].reshape((*systems.shape, *systems.own_shape(key))) for key in names}
