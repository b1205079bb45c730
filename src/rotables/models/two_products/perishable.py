"""Two perishable products, where one can stand in for the other (Hargreaves, 2002, chapter 6).

Product 1 is reordered at a reorder point, with a lead time. Product 2 is bought at once, when a
demand finds none: ``max_level_2`` units and the one that is asked for.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import DISTRIBUTIONS
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.parameters import FRACTION, Parameter
from rotables.declaring.results import Floats, measure
from rotables.declaring.running import evaluate_arrays
from rotables.models.availability.systems import POSITIVE_RATE, RATE, TIME
from rotables.models.two_products import joint
from rotables.models.two_products.joint import LEVEL, TwoProductResult


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PerishableResult(TwoProductResult):
    """The cost leaves out purchases, and the profit is sales less both."""

    satisfied_rate_1: Floats = measure()
    substituted_rate: Floats = measure()
    perished_rate_1: Floats = measure()
    perished_rate_2: Floats = measure()


def perishable(
    *,
    demand_rate_1: ArrayLike,
    demand_rate_2: ArrayLike,
    perish_rate_1: ArrayLike,
    perish_rate_2: ArrayLike,
    max_level_1: ArrayLike,
    reorder_point_1: ArrayLike,
    max_level_2: ArrayLike,
    substitution_probability: ArrayLike = 0,
    lead_time_rates: ArrayLike | None = None,
    lead_time: ArrayLike | None = None,
    lead_time_cv: ArrayLike = 0,
    lead_time_law: ArrayLike = "gamma",
    lead_time_values: ArrayLike | None = None,
    lead_time_probabilities: ArrayLike | None = None,
    order_cost_1: ArrayLike = 0,
    order_cost_2: ArrayLike = 0,
    holding_cost_1: ArrayLike = 0,
    holding_cost_2: ArrayLike = 0,
    perish_cost_1: ArrayLike = 0,
    perish_cost_2: ArrayLike = 0,
    unit_cost_1: ArrayLike = 0,
    unit_cost_2: ArrayLike = 0,
    shortage_cost: ArrayLike = 0,
    price_1: ArrayLike = 0,
    price_2: ArrayLike = 0,
    time: ArrayLike | None = None,
    distributions: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> PerishableResult:
    """Evaluate perishable inventories that start with both stocks full."""
    return evaluate_arrays(PERISHABLE, locals(), PerishableResult)


def _evaluate(systems: Systems, options: Options) -> Arrays:
    given, law, results = joint.solve("perishable", systems, options, "", _fastest)
    demand, willing, out = given["demand_rate_1"], given["substitution_probability"], law.first == 0
    results["satisfied_rate_1"] = demand * law.mean(~out)
    results["substituted_rate"] = willing * demand * law.mean(out)
    results["lost_rate"] = (1 - willing) * demand * law.mean(out)
    second_demand = given["demand_rate_2"][:, None] + (willing * demand)[:, None] * out
    results["reorder_rate_2"] = law.mean(second_demand * (law.second == 0))

    sold = results["satisfied_rate_1"], given["demand_rate_2"] + results["substituted_rate"]
    quantities = given["max_level_1"] - given["reorder_point_1"], given["max_level_2"] + 1
    cost, margin = given["shortage_cost"] * results["lost_rate"], np.zeros(len(systems))
    for product, sales, quantity in zip((1, 2), sold, quantities, strict=True):
        level, orders = results[f"mean_level_{product}"], results[f"reorder_rate_{product}"]
        results[f"perished_rate_{product}"] = perished = given[f"perish_rate_{product}"] * level
        cost += given[f"holding_cost_{product}"] * level + given[f"order_cost_{product}"] * orders
        cost += given[f"perish_cost_{product}"] * perished
        margin += (
            given[f"price_{product}"] * sales - given[f"unit_cost_{product}"] * quantity * orders
        )
    return results | {"cost": cost, "profit": margin - cost}


def _fastest(inputs: Arrays) -> np.ndarray:
    first = inputs["demand_rate_1"] + inputs["max_level_1"] * inputs["perish_rate_1"]
    return first + inputs["demand_rate_2"] + inputs["max_level_2"] * inputs["perish_rate_2"]


PERISHABLE = Model(
    name="perishable",
    summary="Two perishable products, of which one can stand in for the other",
    parameters=(
        Parameter(
            "demand_rate_1", "Demands per unit time", POSITIVE_RATE, required=True, unit="rate"
        ),
        Parameter("demand_rate_2", "Demands per unit time", RATE, required=True, unit="rate"),
        Parameter("perish_rate_1", "Of each unit on hand", RATE, required=True, unit="rate"),
        Parameter("perish_rate_2", "Of each unit on hand", RATE, required=True, unit="rate"),
        Parameter("max_level_1", "Of product 1", LEVEL, required=True),
        Parameter("reorder_point_1", "Of product 1", LEVEL, required=True),
        Parameter("max_level_2", "Of product 2", LEVEL, required=True),
        Parameter("substitution_probability", "That product 2 will do for 1", FRACTION, default=0),
        *joint.lead_time_parameters(""),
        *joint.prices(
            *(
                f"{kind}_cost_{n}"
                for kind in ("order", "holding", "perish", "unit")
                for n in (1, 2)
            ),
            *("shortage_cost", "price_1", "price_2"),
        ),
        TIME,
    ),
    options=(DISTRIBUTIONS,),
    result=PerishableResult,
    function=perishable,
    evaluate=_evaluate,
    check=lambda systems, _: joint.check_two_products(systems, "", _fastest),
    headline=("satisfied_rate_1", "lost_rate", "profit"),
    decisions=("reorder_point_1",),
)
