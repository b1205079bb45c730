"""Parameters, limits and costs that the inventory models have in common."""

from collections.abc import Mapping

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.models.declaration import FRACTION, Domain, Option, Parameter, positive

LARGEST_PIPELINE = 1_000_000
PIPELINE_WORDING = (
    f"gives a pipeline with a mean of {{}} units; the limit is {LARGEST_PIPELINE:,}. "
    "Do rates and times share one unit?"
)

ORDER_QUANTITY = Parameter(
    "order_quantity", "Highest position minus reorder point", Domain(1, 100_000, True), default=1
)
CONDEMNATION_FRACTION = Parameter(
    "condemnation_fraction", "Share scrapped, of what comes for repair", FRACTION, default=0
)
PROCUREMENT_LEAD_TIME = Parameter(
    "procurement_lead_time",
    "Time from an order to its delivery",
    required=positive("condemnation_fraction"),
    unit="time",
)
COSTS = (
    Parameter("holding_cost", "Per unit on hand, per unit time", unit="rate"),
    Parameter("backorder_cost", "Per unit that users wait for, per unit time", unit="rate"),
    Parameter("shortage_cost", "Per unit not issued to a user at once"),
    Parameter("order_cost", "Per procurement order"),
    Parameter("in_repair_cost", "Per unit in repair, per unit time", unit="rate"),
)
INSPECTION = Option(
    "inspection", "Judge a requisition's units together, or one by one", ("batch", "unit")
)
POLICY = Option("policy", "Order up to the stock level, or in whole lots", ("sS", "snQ"))
DISTRIBUTIONS = Option("distributions", "Also return the full distributions", (False, True))


def has_costs(systems: Systems) -> bool:
    """Whether any cost was given."""
    return any(cost.name in systems for cost in COSTS)


def total_cost(inputs: Arrays, amounts: Mapping[str, np.ndarray]) -> np.ndarray:
    """The cost per unit time, given the amount that each kind of cost is charged on."""
    return np.sum([inputs[c.name] * amounts[c.name] for c in COSTS if c.name in inputs], axis=0)
