"""A depot and its bases, with repair at both (Shanker, 1977).

Requisitions reach base j as a Poisson stream. The base repairs a share itself and sends the rest
to the depot, ordering a replacement for each unit. The depot repairs what it can, scraps the rest,
and buys under an (s,S) policy. Shortages are backordered and filled first come, first served.
"""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from rotables.batch.systems import Arrays
from rotables.declaring import inventory
from rotables.declaring.model import Inventory, Model
from rotables.declaring.order_sizes import size_parameters
from rotables.declaring.parameters import FRACTION, STOCK, Option, Parameter, positive
from rotables.declaring.results import Floats, Result, measure
from rotables.declaring.running import evaluate_arrays
from rotables.declaring.time_laws import CV
from rotables.declaring.uncertain_rate import DEMAND_RATE_CV
from rotables.declaring.unit_demand import mean_size, unit_demand_parameters
from rotables.models import depot_users
from rotables.models.depot_users import USERS_AT_DEPOT
from rotables.models.two_echelon import solving
from rotables.models.two_echelon.assumptions import check_physical, check_size
from rotables.models.two_echelon.combinations import COMBINATIONS
from rotables.models.two_echelon.forms import POOLED, lumpy_systems

PARAMETERS = (
    inventory.DEMAND_RATE,
    Parameter(
        "base_stock",
        "One-for-one stock level",
        STOCK,
        "base",
        required=True,
        zero_at_absent_base=True,
    ),
    Parameter("base_repair_fraction", "Share repaired at the base", FRACTION, "base", default=0),
    Parameter(
        "base_repair_time",
        "Mean repair time at the base",
        per="base",
        required=positive("base_repair_fraction"),
        unit="time",
    ),
    Parameter(
        "ship_time", "Order and ship time from the depot", per="base", default=0, unit="time"
    ),
    Parameter("depot_stock", "Highest inventory position of the depot", STOCK, required=True),
    inventory.ORDER_QUANTITY,
    Parameter(
        "depot_repair_time",
        "Mean time from a failure until the depot has the unit repaired",
        required=inventory.REPAIRS,
        if_conflicting="For a turnaround that depends on the base, use the model site_dependent",
        unit="time",
    ),
    inventory.CONDEMNATION_FRACTION,
    inventory.PROCUREMENT_LEAD_TIME,
    *size_parameters("base"),
    *unit_demand_parameters("base"),
    DEMAND_RATE_CV,
    inventory.REPAIR_SERVERS,
    USERS_AT_DEPOT,
)
_RANDOM_TIMES = (
    inventory.BASE_REPAIR_CV,
    inventory.SHIP_CV,
    Parameter("depot_repair_cv", inventory.REPAIR_CV_HELP, CV),
    inventory.LEAD_CV,
)
METHOD = Option(
    "method",
    f"If none is named, exact for each part that it applies to, and else {POOLED}",
    ("exact", "metric", "vari_metric", POOLED),
    may_be_unnamed=True,
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoEchelonResult(Result):
    """Long-run measures. Per-base fields have the bases on their last axis.

    The pipeline of a base is all that it is due: units in its own repair, on their way from
    the depot, or backordered there.
    """

    backorders: Floats = measure(per_base=True)
    """Mean units that users are waiting for."""
    fill_rate: Floats = measure(per_base=True)
    """Share of units issued at once."""
    on_hand: Floats = measure(per_base=True)
    waiting_time: Floats = measure(per_base=True, time=True)
    """Mean wait over all units demanded; 0 where there is no demand."""
    in_stock_probability: Floats = measure(per_base=True)
    no_backorder_probability: Floats = measure(per_base=True)
    pipeline_mean: Floats = measure(per_base=True)
    pipeline_variance: Floats = measure(per_base=True)
    """The variance as the method takes it to be: under METRIC, the mean."""
    depot_backorders: Floats = measure()
    depot_fill_rate: Floats = measure()
    depot_on_hand: Floats = measure()
    depot_in_repair: Floats = measure()
    order_rate: Floats = measure()
    """Procurement orders per unit time."""
    cost: Floats | None = measure(optional=True)
    """Per unit time, if any cost was given."""
    is_exact: Floats | None = measure(per_base=True, optional=True)
    """1 where the result is exact, else 0. None if the exact method served every system."""
    pipeline_pmf: Floats | None = measure(per_base=True, listed=True, optional=True)
    """P(pipeline = k) at ``[..., base, k]``."""
    depot_position_pmf: Floats | None = measure(listed=True, optional=True)
    depot_position_levels: Floats | None = measure(listed=True, optional=True)
    """The level that each probability belongs to: ``depot_stock``, one less, and so on."""
    depot_net_stock_pmf: Floats | None = measure(listed=True, optional=True)
    depot_net_stock_levels: Floats | None = measure(listed=True, optional=True)
    depot_in_repair_pmf: Floats | None = measure(listed=True, optional=True)
    """P(k units in depot repair) at ``[..., k]``."""


def two_echelon(
    *,
    demand_rate: ArrayLike | None = None,
    base_stock: ArrayLike,
    depot_stock: ArrayLike,
    base_repair_fraction: ArrayLike = 0,
    base_repair_time: ArrayLike | None = None,
    ship_time: ArrayLike = 0,
    order_quantity: ArrayLike = 1,
    depot_repair_time: ArrayLike | None = None,
    condemnation_fraction: ArrayLike = 0,
    procurement_lead_time: ArrayLike | None = None,
    order_size: ArrayLike | None = None,
    variance_to_mean: ArrayLike = 1,
    demand_mean: ArrayLike | None = None,
    demand_sd: ArrayLike | None = None,
    demand_rate_cv: ArrayLike = 0,
    repair_servers: ArrayLike | None = None,
    users_at_depot: ArrayLike | None = None,
    holding_cost: ArrayLike | None = None,
    backorder_cost: ArrayLike | None = None,
    shortage_cost: ArrayLike | None = None,
    order_cost: ArrayLike | None = None,
    in_repair_cost: ArrayLike | None = None,
    base_holding_cost: ArrayLike | None = None,
    base_backorder_cost: ArrayLike | None = None,
    inspection: Literal["batch", "unit"] = "batch",
    policy: Literal["sS", "snQ"] = "sS",
    method: Literal["exact", "metric", "vari_metric", "pooled_turnaround"] | None = None,
    distributions: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> TwoEchelonResult:
    """Evaluate any number of depot-and-bases systems at once.

    ``demand_rate``, ``base_stock``, ``base_repair_fraction``, ``base_repair_time``,
    ``ship_time`` and ``variance_to_mean`` have the bases on their last axis, and ``order_size``
    on the one before. The other parameters have no such axis, and all remaining axes broadcast.
    Bad input raises ``InputError``.

    With no ``method``, a system is exact if it can be. Otherwise it takes ``pooled_turnaround``,
    with ``is_exact`` 0 and an ``ApproximationWarning``.

    Base 2 of Shanker's Table II:

    >>> result = two_echelon(
    ...     demand_rate=[0.07098, 0.14766, 0.01497, 0.04591, 0.11019],
    ...     base_repair_fraction=0.5, base_repair_time=6, ship_time=12,
    ...     depot_repair_time=56, depot_stock=11, base_stock=2,
    ... )
    >>> print(result.backorders[1].round(4))
    0.4855
    """
    return evaluate_arrays(TWO_ECHELON, locals(), TwoEchelonResult)


def network_amounts(inputs: Arrays, results: Arrays) -> Arrays:
    """Holding and repair are charged at every site; waiting and shortage at the bases only."""
    units = inputs["demand_rate"] * mean_size(inputs)
    in_base_repair = units * inputs["base_repair_fraction"] * inputs["base_repair_time"]
    on_hand, backorders = results["on_hand"], results["backorders"]
    return {
        "base_holding_cost": on_hand,
        "base_backorder_cost": backorders,
        "holding_cost": results["depot_on_hand"]
        + on_hand.sum(1) * ("base_holding_cost" not in inputs),
        "backorder_cost": backorders.sum(1) * ("base_backorder_cost" not in inputs),
        "shortage_cost": (units * (1 - results["fill_rate"])).sum(1),
        "order_cost": results["order_rate"],
        "in_repair_cost": in_base_repair.sum(1) + results["depot_in_repair"],
    }


TWO_ECHELON = Model(
    name="two_echelon",
    summary="A depot and its bases, with repair at both",
    parameters=(*PARAMETERS, *inventory.COSTS, *inventory.BASE_COSTS),
    options=(METHOD, inventory.INSPECTION, inventory.POLICY, inventory.DISTRIBUTIONS),
    result=TwoEchelonResult,
    function=two_echelon,
    evaluate=depot_users.in_results(solving.evaluate),
    on_device=solving.evaluate_on_device,
    check=check_size,
    inventory=Inventory(
        tabulate=depot_users.in_tables(solving.tabulate),
        differentiate=solving.differentiate,
        combinations=COMBINATIONS,
        check_physical=check_physical,
        amounts=network_amounts,
        random_times=_RANDOM_TIMES,
        is_general=lumpy_systems,
        takes_steps=solving.takes_steps,
        pipelines=solving.pipelines,
        warn_if_long=solving.warn_of_long_tables,
    ),
    headline=("backorders", "fill_rate", "waiting_time"),
    decisions=("depot_stock", "base_stock", "order_quantity"),
)
