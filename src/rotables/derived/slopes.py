"""How a system's total backorders move with each rate, fraction and time."""

import functools

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring import approximations
from rotables.declaring.arguments import checked_systems, refuse_unknown
from rotables.declaring.inventory import without_costs
from rotables.declaring.model import Inventory, Model
from rotables.declaring.options import Options
from rotables.declaring.order_sizes import is_lumpy
from rotables.declaring.results import Floats
from rotables.declaring.unit_demand import mean_size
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


def slopes(model: Model, /, **keywords: object) -> dict[str, Floats]:
    """Derivatives of each system's total backorders by parameter, each in the parameter's shape."""
    inventory = model.inventory
    assert inventory
    refuse_unknown(
        keywords, [*model.keywords, "backend", "device"], f"sensitivities for {model.name}"
    )
    given = without_costs(checked_systems(model, {**keywords, "sensitivities": True}))
    options: Options = {**model.choices(keywords), "sensitivities": True, "distributions": False}
    if options["backend"] != "jax":
        raise ParameterError("backend", "is 'numpy'; sensitivities need jax")
    names = tuple(
        name
        for name, needs in _NEEDS.items()
        if name in given and all(keywords.get(other) is not None for other in needs)
    )
    systems = model.complete(given)
    if inventory.combinations.falls_back(systems, options).any():
        approximations.say(inventory.combinations.notice)

    by_name = inventory.differentiate(systems.without("users_at_depot"), options, names)
    if "users_at_depot" in systems:
        is_base = systems.each(lambda inputs: inputs["users_at_depot"] == 0)
        by_name |= {name: by_name[name] * is_base for name in NOT_THEIR_OWN if name in by_name}
    has_none = {"condemnation_fraction": _scrap_has_no_slope}
    if not model.links:  # Such a model sees in its own graph where a step would change it.
        has_none["demand_rate"] = _demand_has_no_slope
        has_none["base_repair_fraction"] = _base_repair_has_no_slope
    for name in has_none.keys() & by_name.keys():
        mask = systems.each(functools.partial(has_none[name], inventory=inventory))
        if mask.any() or name == "condemnation_fraction":
            by_name[name] = np.ma.array(by_name[name], mask=mask.reshape(by_name[name].shape))
    return {name: by_name[name].reshape((*given.shape, *given.own_shape(name))) for name in names}


def _scrap_has_no_slope(inputs: Arrays, inventory: Inventory) -> np.ndarray:
    """The first scrap starts an ordering cycle, and other demand changes form at 0 and at 1."""
    condemned = inputs["condemnation_fraction"].reshape(len(inputs["demand_rate"]), -1)
    starts_a_cycle = (condemned == 0) & (inputs["order_quantity"][:, None] > 1)
    return starts_a_cycle | (inventory.is_general(inputs)[:, None] & np.isin(condemned, (0, 1)))


def _demand_has_no_slope(inputs: Arrays, inventory: Inventory) -> np.ndarray:
    """A stream's first demand may start the ordering cycle, or be the first for several units."""
    is_first_lump = (mean_size(inputs) > 1) & ~is_lumpy(inputs).any(1, keepdims=True)
    reaches_the_depot = inputs.get("base_repair_fraction", np.zeros(1)) < 1
    starts_a_cycle = _would_start_a_cycle(inputs) & reaches_the_depot
    return (inputs["demand_rate"] == 0) & (is_first_lump | starts_a_cycle)


def _base_repair_has_no_slope(inputs: Arrays, inventory: Inventory) -> np.ndarray:
    """So may the first unit that a base does not repair itself."""
    return (inputs["demand_rate"] > 0) & _would_start_a_cycle(inputs)


def _would_start_a_cycle(inputs: Arrays) -> np.ndarray:
    """At [system, stream or 1]: where lots would be bought, but nothing is scrapped yet."""
    count = len(inputs["demand_rate"])
    condemned = inputs.get("condemnation_fraction", np.zeros(count)).reshape(count, -1)
    scrapped = inputs["demand_rate"] * (1 - inputs.get("base_repair_fraction", 0)) * condemned
    has_lots = inputs.get("order_quantity", np.ones(count)) > 1
    return (condemned > 0) & (has_lots & ~scrapped.any(1))[:, None]
