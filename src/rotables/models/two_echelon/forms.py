"""Which of the model's three forms a system takes, and the quantities that decide it.

*Single units* are the quickest. *Geometric* sizes count whole requisitions against binomial stocks.
The *general* form follows any sizes unit by unit, and is slow and limited in size.
"""

import enum

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring.combinations import EXACT
from rotables.declaring.features import Choices
from rotables.declaring.order_sizes import common_factor, has_one_ratio, is_lumpy
from rotables.declaring.uncertain_rate import highest_factor
from rotables.declaring.unit_demand import mean_size

POOLED = "pooled_turnaround"

LARGEST_GENERAL_PIPELINE = 5_000
"""In units. The general form's work grows with the square of this, to minutes for one system."""


class Form(enum.Enum):
    """A way to compute a system."""

    SINGLE_UNITS = enum.auto()
    GEOMETRIC = enum.auto()
    GENERAL = enum.auto()


def lumpy_systems(inputs: Arrays) -> np.ndarray:
    """Which systems have requisitions for several units."""
    return np.asarray(is_lumpy(inputs).any(1))


def geometric_systems(inputs: Arrays, choices: Choices) -> np.ndarray:
    """Which lumpy systems take binomial stocks: where that is exact, or what the method means."""
    method = choices.get("method") or EXACT
    repaired_here = inputs["base_repair_fraction"]
    if method == "vari_metric" or choices.get("distributions"):
        return np.zeros(len(repaired_here), bool)
    # A derivative also asks what a little demand at an idle base, or a little scrap, would do.
    for_slopes = bool(choices.get("sensitivities"))
    chosen = lumpy_systems(inputs) & has_one_ratio(inputs, _senders(inputs) | for_slopes)
    if for_slopes:
        chosen &= _senders(inputs).any(1)
    if choices.get("inspection") == "unit":
        splits = is_lumpy(inputs) & (repaired_here > 0) & (repaired_here < 1)
        chosen &= ~splits.any(1) & ~repairs_and_scraps(inputs) & (not for_slopes)
    if method == EXACT:
        chosen &= ~repairs_and_scraps(inputs) if for_slopes else pools_exactly(inputs)
    return chosen


def general_systems(inputs: Arrays, choices: Choices) -> np.ndarray:
    """The lumpy systems that are left."""
    return lumpy_systems(inputs) & ~geometric_systems(inputs, choices)


def could_pool(inputs: Arrays, choices: Choices) -> np.ndarray:
    """Which systems, asked for exactly, would take binomial stocks under a pooled turnaround."""
    is_exact = (choices.get("method") or EXACT) == EXACT
    return geometric_systems(inputs, {**choices, "method": POOLED}) & is_exact


def pools_exactly(inputs: Arrays) -> np.ndarray:
    """Which systems lose nothing if every requisition gets the depot's mean turnaround."""
    in_order = inputs["depot_repair_time"] == inputs["procurement_lead_time"]
    return ~repairs_and_scraps(inputs) | in_order | (_senders(inputs).sum(1) < 2)


def repairs_and_scraps(inputs: Arrays) -> np.ndarray:
    """Which depots do both."""
    condemned = inputs["condemnation_fraction"]
    return (condemned > 0) & (condemned < 1) & _senders(inputs).any(1)


def lowest_depot_stock(inputs: Arrays) -> np.ndarray:
    """The least depot stock that the model can take: a lumpy position must not go below zero."""
    return np.where(lumpy_systems(inputs) & _scraps(inputs), inputs["order_quantity"] - 1, 0)


def shares_factor(inputs: Arrays, choices: Choices) -> np.ndarray:
    """Which systems have an order quantity that shares a factor with all scrapped sizes."""
    condemned = inputs["condemnation_fraction"][:, None] * (1 - inputs["base_repair_fraction"])
    split = (choices.get("inspection") == "unit") & (condemned < 1)
    return common_factor(inputs, inputs["demand_rate"] * condemned > 0, split) > 1


def units_sent(inputs: Arrays) -> np.ndarray:
    """Those that reach the depot per unit time."""
    return (inputs["demand_rate"] * mean_size(inputs) * (1 - inputs["base_repair_fraction"])).sum(1)


def requisitions_at_stake(inputs: Arrays) -> np.ndarray:
    """The mean number of requisitions that the busiest base's pipeline depends on."""
    at_base, at_depot = _own_pipelines(inputs, inputs["demand_rate"])
    return at_base + at_depot


def longest_pipeline(inputs: Arrays, in_units: bool = True) -> np.ndarray:
    """The mean of the depot's or of a base's, if that never waited; at the rate's highest."""
    demand = inputs["demand_rate"] * (mean_size(inputs) if in_units else 1)
    return np.maximum(*_own_pipelines(inputs, demand)) * _highest_factor(inputs)


def units_on_the_move(inputs: Arrays) -> np.ndarray:
    """What the general form must hold: the longest pipeline, or a lead time's demand and a lot."""
    in_lead_time = units_sent(inputs) * _highest_factor(inputs) * inputs["procurement_lead_time"]
    bought = np.where(_scraps(inputs), in_lead_time + inputs["order_quantity"], 0)
    return np.maximum(longest_pipeline(inputs), bought)


def _own_pipelines(inputs: Arrays, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The busiest base's mean in its own repair or on the way, and the depot's mean."""
    repaired_here = inputs["base_repair_fraction"]
    condemned = inputs["condemnation_fraction"]
    local = repaired_here * inputs["base_repair_time"] + (1 - repaired_here) * inputs["ship_time"]
    turnaround = (1 - condemned) * inputs["depot_repair_time"]
    turnaround += condemned * inputs["procurement_lead_time"]
    return (demand * local).max(1), (demand * (1 - repaired_here)).sum(1) * turnaround


def _highest_factor(inputs: Arrays) -> np.ndarray:
    return highest_factor(inputs.get("demand_rate_cv", np.zeros(1)))


def _senders(inputs: Arrays) -> np.ndarray:
    return inputs["demand_rate"] * (1 - inputs["base_repair_fraction"]) > 0


def _scraps(inputs: Arrays) -> np.ndarray:
    return inputs["condemnation_fraction"] * units_sent(inputs) > 0
