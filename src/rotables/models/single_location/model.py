"""One location that repairs some failed units and buys to replace the rest (Shanker, 1977).

``single_location`` has one stream of requisitions, shared by repairable and scrapped units.
``failure_modes`` has several independent streams that draw on the same stock.
"""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.systems import Arrays, Systems
from rotables.declaring import inventory
from rotables.declaring.model import Inventory, Model
from rotables.declaring.options import Options
from rotables.declaring.order_sizes import size_parameters
from rotables.declaring.parameters import STOCK, Domain, Option, Parameter
from rotables.declaring.results import Floats, Result, measure
from rotables.declaring.running import evaluate_arrays
from rotables.declaring.time_laws import CV
from rotables.declaring.uncertain_rate import DEMAND_RATE_CV
from rotables.declaring.unit_demand import mean_size, unit_demand_parameters
from rotables.models.single_location import solving
from rotables.models.single_location.assumptions import (
    check_location,
    check_physical,
    is_plain,
    with_modes,
)
from rotables.models.single_location.combinations import COMBINATIONS, OF_MODES

LOST_SALES = Option("lost_sales", "Demand that finds no stock is lost", (False, True))


def _parameters(per: Literal["system", "mode"]) -> tuple[Parameter, ...]:
    demand = dataclasses.replace(inventory.DEMAND_RATE, per=per, zero_at_absent_base=per == "mode")
    return (
        demand,
        Parameter("stock", "Highest inventory position", STOCK, required=True),
        inventory.ORDER_QUANTITY,
        Parameter(
            "repair_time", "Time to repair", per=per, required=inventory.REPAIRS, unit="time"
        ),
        dataclasses.replace(inventory.CONDEMNATION_FRACTION, per=per),
        inventory.PROCUREMENT_LEAD_TIME,
        *size_parameters(per),
        *unit_demand_parameters(per),
        DEMAND_RATE_CV,
        Parameter("arrival_cv", "Of gaps between requisitions; 1 is Poisson", Domain(0, 5), per, 1),
        inventory.REPAIR_SERVERS,
        *inventory.COSTS,
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SingleLocationResult(Result):
    """Long-run measures. The pipeline is the units in repair, and those scrapped within the
    last procurement lead time."""

    backorders: Floats = measure()
    fill_rate: Floats = measure()
    """Share of units issued at once."""
    on_hand: Floats = measure()
    waiting_time: Floats = measure(time=True)
    in_stock_probability: Floats = measure()
    no_backorder_probability: Floats = measure()
    pipeline_mean: Floats = measure()
    pipeline_variance: Floats = measure()
    in_repair: Floats = measure()
    order_rate: Floats = measure()
    cost: Floats | None = measure(optional=True)
    pipeline_pmf: Floats | None = measure(listed=True, optional=True)
    position_pmf: Floats | None = measure(listed=True, optional=True)
    position_levels: Floats | None = measure(listed=True, optional=True)
    """The level that each probability belongs to: ``stock``, one less, and so on."""
    net_stock_pmf: Floats | None = measure(listed=True, optional=True)
    net_stock_levels: Floats | None = measure(listed=True, optional=True)
    in_repair_pmf: Floats | None = measure(listed=True, optional=True)


def single_location(
    *,
    demand_rate: ArrayLike | None = None,
    stock: ArrayLike,
    order_quantity: ArrayLike = 1,
    repair_time: ArrayLike | None = None,
    condemnation_fraction: ArrayLike = 0,
    procurement_lead_time: ArrayLike | None = None,
    order_size: ArrayLike | None = None,
    variance_to_mean: ArrayLike = 1,
    demand_mean: ArrayLike | None = None,
    demand_sd: ArrayLike | None = None,
    demand_rate_cv: ArrayLike = 0,
    arrival_cv: ArrayLike = 1,
    repair_servers: ArrayLike | None = None,
    holding_cost: ArrayLike | None = None,
    backorder_cost: ArrayLike | None = None,
    shortage_cost: ArrayLike | None = None,
    order_cost: ArrayLike | None = None,
    in_repair_cost: ArrayLike | None = None,
    inspection: Literal["batch", "unit"] = "batch",
    policy: Literal["sS", "snQ"] = "sS",
    lost_sales: bool = False,
    distributions: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> SingleLocationResult:
    """Evaluate any number of single locations at once. All axes broadcast.

    A consumable with reorder point 3 and order quantity 5:

    >>> result = single_location(
    ...     demand_rate=1.5, condemnation_fraction=1, procurement_lead_time=2, stock=8,
    ...     order_quantity=5, holding_cost=20, backorder_cost=150, order_cost=100,
    ... )
    >>> print(result.cost.round(4))
    107.9236
    """
    return evaluate_arrays(SINGLE_LOCATION, locals(), SingleLocationResult)


def failure_modes(
    *,
    demand_rate: ArrayLike | None = None,
    stock: ArrayLike,
    order_quantity: ArrayLike = 1,
    repair_time: ArrayLike | None = None,
    condemnation_fraction: ArrayLike = 0,
    procurement_lead_time: ArrayLike | None = None,
    order_size: ArrayLike | None = None,
    variance_to_mean: ArrayLike = 1,
    demand_mean: ArrayLike | None = None,
    demand_sd: ArrayLike | None = None,
    demand_rate_cv: ArrayLike = 0,
    arrival_cv: ArrayLike = 1,
    repair_servers: ArrayLike | None = None,
    holding_cost: ArrayLike | None = None,
    backorder_cost: ArrayLike | None = None,
    shortage_cost: ArrayLike | None = None,
    order_cost: ArrayLike | None = None,
    in_repair_cost: ArrayLike | None = None,
    inspection: Literal["batch", "unit"] = "batch",
    policy: Literal["sS", "snQ"] = "sS",
    lost_sales: bool = False,
    distributions: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> SingleLocationResult:
    """``single_location`` with an independent stream of requisitions for each failure mode.

    ``demand_rate``, ``repair_time``, ``condemnation_fraction``, ``variance_to_mean`` and
    ``arrival_cv`` have the modes on their last axis, and ``order_size`` on the one before.
    Separate repairable and scrapped streams are ``condemnation_fraction=[0, 1]``.
    """
    return evaluate_arrays(FAILURE_MODES, locals(), SingleLocationResult)


def _amounts(inputs: Arrays, results: Arrays) -> dict[str, np.ndarray]:
    """What each kind of cost is charged on."""
    units = (inputs["demand_rate"] * mean_size(inputs)).sum(1)
    return {
        "holding_cost": results["on_hand"],
        "backorder_cost": results["backorders"],
        "shortage_cost": units * (1 - results["fill_rate"]),
        "order_cost": results["order_rate"],
        "in_repair_cost": results["in_repair"],
    }


def _every(systems: Systems, options: Options) -> np.ndarray:
    return np.ones(len(systems), bool)


def _inventory(per: Literal["system", "mode"]) -> Inventory:
    random_times = Parameter("repair_cv", inventory.REPAIR_CV_HELP, CV, per), inventory.LEAD_CV
    return Inventory(
        tabulate=solving.tabulate,
        differentiate=solving.differentiate,
        combinations=COMBINATIONS if per == "system" else OF_MODES,
        check_physical=check_physical,
        amounts=_amounts,
        random_times=random_times,
        is_general=lambda inputs: ~is_plain(inputs),
        takes_steps=_every,
        pipelines=solving.pipelines,
    )


SINGLE_LOCATION = Model(
    name="single_location",
    summary="One location with repair, scrap and any order sizes",
    parameters=_parameters("system"),
    options=(inventory.INSPECTION, inventory.POLICY, LOST_SALES, inventory.DISTRIBUTIONS),
    result=SingleLocationResult,
    function=single_location,
    evaluate=solving.evaluate,
    check=check_location,
    complete=with_modes,
    inventory=_inventory("system"),
    headline=("backorders", "fill_rate", "waiting_time"),
    decisions=("stock", "order_quantity"),
)
FAILURE_MODES = dataclasses.replace(
    SINGLE_LOCATION,
    name="failure_modes",
    summary="One location with a separate stream for each failure mode",
    parameters=_parameters("mode"),
    function=failure_modes,
    inventory=_inventory("mode"),
)
