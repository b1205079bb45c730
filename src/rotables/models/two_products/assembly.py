"""Two products that are sold only together (Hargreaves, 2002, chapter 5).

Each Poisson demand takes one unit of each product, and is lost if either is out. When a product
falls to its reorder point, an order is placed for the difference to its maximum level.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import DISTRIBUTIONS
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.parameters import Parameter
from rotables.declaring.results import Floats, measure
from rotables.declaring.running import evaluate_arrays
from rotables.models.availability.systems import POSITIVE_RATE, TIME
from rotables.models.two_products import joint
from rotables.models.two_products.joint import LEVEL, TwoProductResult


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AssemblyResult(TwoProductResult):
    """The cost includes purchases, and the profit is sales less the cost."""

    satisfied_rate: Floats = measure()


def assembly(
    *,
    demand_rate: ArrayLike,
    max_level_1: ArrayLike,
    reorder_point_1: ArrayLike,
    max_level_2: ArrayLike,
    reorder_point_2: ArrayLike,
    lead_time_rates_2: ArrayLike,
    lead_time_rates_1: ArrayLike | None = None,
    lead_time_1: ArrayLike | None = None,
    lead_time_cv_1: ArrayLike = 0,
    lead_time_law_1: ArrayLike = "gamma",
    lead_time_values_1: ArrayLike | None = None,
    lead_time_probabilities_1: ArrayLike | None = None,
    order_cost_1: ArrayLike = 0,
    order_cost_2: ArrayLike = 0,
    holding_cost_1: ArrayLike = 0,
    holding_cost_2: ArrayLike = 0,
    unit_cost_1: ArrayLike = 0,
    unit_cost_2: ArrayLike = 0,
    shortage_cost: ArrayLike = 0,
    price: ArrayLike = 0,
    time: ArrayLike | None = None,
    distributions: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> AssemblyResult:
    """Evaluate assembly inventories that start with both stocks full.

    Product 1's lead time may have any law. Product 2's is a series of exponential stages.
    """
    return evaluate_arrays(ASSEMBLY, locals(), AssemblyResult)


def _evaluate(systems: Systems, options: Options) -> Arrays:
    given, law, results = joint.solve("assembly", systems, options, "_1", _fastest)
    demand, selling = given["demand_rate"], (law.first > 0) & (law.second > 0)
    reordering = selling & (law.second == given["reorder_point_2"][:, None] + 1)
    results["satisfied_rate"] = demand * law.mean(selling)
    results["lost_rate"] = demand * law.mean(~selling)
    results["reorder_rate_2"] = demand * law.mean(reordering)
    results["cost"] = given["shortage_cost"] * results["lost_rate"]
    for product in (1, 2):
        quantity = given[f"max_level_{product}"] - given[f"reorder_point_{product}"]
        per_order = given[f"order_cost_{product}"] + given[f"unit_cost_{product}"] * quantity
        results["cost"] += per_order * results[f"reorder_rate_{product}"]
        results["cost"] += given[f"holding_cost_{product}"] * results[f"mean_level_{product}"]
    results["profit"] = given["price"] * results["satisfied_rate"] - results["cost"]
    return results


def _fastest(inputs: Arrays) -> np.ndarray:
    return inputs["demand_rate"] + inputs["lead_time_rates_2"].max(1)


ASSEMBLY = Model(
    name="assembly",
    summary="Two products that are sold only together",
    parameters=(
        Parameter(
            "demand_rate", "Demands per unit time", POSITIVE_RATE, required=True, unit="rate"
        ),
        Parameter("max_level_1", "Of product 1", LEVEL, required=True),
        Parameter("reorder_point_1", "Of product 1", LEVEL, required=True),
        Parameter("max_level_2", "Of product 2", LEVEL, required=True),
        Parameter("reorder_point_2", "Of product 2", LEVEL, required=True),
        *joint.lead_time_parameters("_1"),
        joint.stage_rates("lead_time_rates_2", "Product 2's, as rates of stages", required=True),
        *joint.prices(
            *(
                f"{kind}_cost_{product}"
                for kind in ("order", "holding", "unit")
                for product in (1, 2)
            ),
            "shortage_cost",
            "price",
        ),
        TIME,
    ),
    options=(DISTRIBUTIONS,),
    result=AssemblyResult,
    function=assembly,
    evaluate=_evaluate,
    check=lambda systems, _: joint.check_two_products(systems, "_1", _fastest),
    headline=("satisfied_rate", "lost_rate", "profit"),
    decisions=("reorder_point_1", "reorder_point_2"),
)
