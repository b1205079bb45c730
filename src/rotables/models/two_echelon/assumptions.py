"""What the two-echelon model needs of any system, and the limits on its size."""

import functools
import warnings

import numpy as np

from rotables import spelling
from rotables.batch.systems import Arrays, Numbers, Systems
from rotables.batch.threads import in_shares
from rotables.declaring import inventory
from rotables.declaring.arguments import refuse_above
from rotables.declaring.combinations import USE_SIMULATOR
from rotables.declaring.features import Choices
from rotables.declaring.order_sizes import check_order_sizes, may_be_lumpy
from rotables.declaring.uncertain_rate import highest_factor
from rotables.errors import InputWarning
from rotables.models.depot_users import check_depot_users
from rotables.models.two_echelon import forms
from rotables.models.two_echelon.combinations import COMBINATIONS

_LONG_SECONDS = 3
"""About what a command takes to start. A wait beyond that is worth a word."""

_TIMES = ("base_repair_time", "ship_time", "depot_repair_time", "procurement_lead_time")


def check_physical(systems: Systems, choices: Choices) -> None:
    """Refuse what not even a simulation could take."""
    check_order_sizes(systems)
    check_depot_users(systems)
    if "repair_servers" in systems:
        inventory.check_load(systems, _units_in_repair)


def check_size(systems: Systems, choices: Choices) -> None:
    """Refuse a system that is too large for the form that it takes."""
    (bases,) = systems.own_shape("demand_rate")
    longest = _roughly_longest_pipeline(systems)
    if longest > inventory.LARGEST_PIPELINE:
        inventory.check_pipeline(systems, functools.partial(forms.longest_pipeline, in_units=False))
    if choices.get("distributions"):
        inventory.check_distributions(systems, bases, forms.longest_pipeline)
    if may_be_lumpy(systems) and _in_units(systems, longest) > forms.LARGEST_GENERAL_PIPELINE:
        for some, chosen in COMBINATIONS.by_method(systems, choices):
            _check_general_form(some, chosen)


def warn_if_long(systems: Systems, choices: Choices, depot_levels: Numbers) -> None:
    """Name the approximation before systems in the general form take long."""

    def pairs(inputs: Arrays) -> np.ndarray:
        ratio = inputs["variance_to_mean"].max(1)
        mean = forms.longest_pipeline(inputs)
        # Each base pairs every point of two windows, which reach 20 ratios past the bulk.
        window = mean + 9 * np.sqrt(ratio * mean) + 40 * ratio
        return forms.could_pool(inputs, choices) * inputs["demand_rate"].shape[1] * window**2

    # A pair takes some 100 ns, and half a one more for each depot stock.
    total = (systems.each(pairs) * (100 + depot_levels / 2)).sum() * 1e-9
    if total > _LONG_SECONDS:
        warnings.warn(
            f"lumpy parts with both repair and scrap will take {total:,.0f} s or more to compute "
            f"exactly. {spelling.model_key('method', forms.POOLED)} is a quick approximation",
            InputWarning,
            stacklevel=1,
        )


def _units_in_repair(inputs: Arrays) -> np.ndarray:
    repaired = forms.units_sent(inputs) * (1 - inputs["condemnation_fraction"])
    return repaired * inputs["depot_repair_time"]


def _roughly_longest_pipeline(systems: Systems) -> float:
    """A bound from the batch's extremes, which spares most batches a pass over every system."""
    (bases,) = systems.own_shape("demand_rate")

    def highest(name: str) -> np.ndarray:
        return np.max(in_shares(lambda values: values.max(initial=0), systems[name]))

    longest = sum(float(highest(name)) for name in _TIMES)
    busiest = float(highest("demand_rate")) * bases
    return busiest * longest * float(highest_factor(highest("demand_rate_cv")))


def _in_units(systems: Systems, requisitions: float) -> float:
    """A bound on the units in so many requisitions and a lot."""
    listed = systems["order_size"].shape[-1] if "order_size" in systems else 1
    size = max(listed, float(systems["variance_to_mean"].max(initial=1) + 1) / 2)
    return requisitions * size + float(systems["order_quantity"].max(initial=1))


def _check_general_form(systems: Systems, choices: Choices) -> None:
    is_general = functools.partial(forms.general_systems, choices=choices)
    refuse_above(
        systems,
        forms.LARGEST_GENERAL_PIPELINE,
        lambda inputs: is_general(inputs) * forms.units_on_the_move(inputs),
        "demand_rate",
        "puts {} units in a lead time and a lot; with several units per requisition the limit "
        f"is {forms.LARGEST_GENERAL_PIPELINE:,}. {USE_SIMULATOR}",
    )
