"""A depot and its bases, with repair at both (Shanker, 1977).

Requisitions reach base j as a Poisson stream. The base repairs a share itself and sends the rest
to the depot, ordering a replacement for each unit. The depot repairs what it can, scraps the rest,
and buys under an (s,S) policy. Shortages are backordered and filled first come, first served.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rotables.batch.systems import Arrays, Systems
from rotables.models import inventory
from rotables.models.arguments import checked_systems, refuse_above
from rotables.models.declaration import (
    FRACTION,
    STOCK,
    Condition,
    Model,
    Option,
    Parameter,
    positive,
)
from rotables.models.distributions import from_zero, levels_below
from rotables.models.results import Floats, Result, measure

PARAMETERS = (
    Parameter(
        "demand_rate",
        "Requisitions per unit time",
        per="base",
        required=True,
        unit="rate",
        zero_at_absent_base=True,
    ),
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
        required=Condition("condemnation_fraction", lambda share: share < 1, "is below 1"),
        unit="time",
    ),
    inventory.CONDEMNATION_FRACTION,
    inventory.PROCUREMENT_LEAD_TIME,
)
METHOD = Option("method", "The exact model or an approximation", ("exact", "metric", "vari_metric"))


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
    waiting_time: Floats = measure(per_base=True)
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
    demand_rate: ArrayLike,
    base_stock: ArrayLike,
    depot_stock: ArrayLike,
    base_repair_fraction: ArrayLike = 0,
    base_repair_time: ArrayLike | None = None,
    ship_time: ArrayLike = 0,
    order_quantity: ArrayLike = 1,
    depot_repair_time: ArrayLike | None = None,
    condemnation_fraction: ArrayLike = 0,
    procurement_lead_time: ArrayLike | None = None,
    holding_cost: ArrayLike | None = None,
    backorder_cost: ArrayLike | None = None,
    shortage_cost: ArrayLike | None = None,
    order_cost: ArrayLike | None = None,
    in_repair_cost: ArrayLike | None = None,
    inspection: Literal["batch", "unit"] = "batch",
    policy: Literal["sS", "snQ"] = "sS",
    method: Literal["exact", "metric", "vari_metric"] = "exact",
    distributions: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> TwoEchelonResult:
    """Evaluate any number of depot-and-bases systems at once.

    ``demand_rate``, ``base_stock``, ``base_repair_fraction``, ``base_repair_time`` and
    ``ship_time`` have the bases on their last axis. The other parameters have no such axis, and
    all remaining axes broadcast. Bad input raises ``InputError``.

    Base 2 of Shanker's Table II:

    >>> result = two_echelon(
    ...     demand_rate=[0.07098, 0.14766, 0.01497, 0.04591, 0.11019],
    ...     base_repair_fraction=0.5, base_repair_time=6, ship_time=12,
    ...     depot_repair_time=56, depot_stock=11, base_stock=2,
    ... )
    >>> print(result.backorders[1].round(4))
    0.4855
    """
    systems = checked_systems(TWO_ECHELON, locals())
    physical = systems.only(*(parameter.name for parameter in PARAMETERS))
    if backend == "numpy":
        from rotables.reference.loop import each_system
        from rotables.reference.two_echelon import evaluate_system

        results = each_system(evaluate_system, physical, method=method, distributions=distributions)
    else:
        from rotables.batch.execute import execute
        from rotables.kernels.batched_echelons import EchelonKernel

        kernel = EchelonKernel(systems.own_shape("demand_rate")[0], method, bool(distributions))
        results = execute(kernel, physical, device)
    if inventory.has_costs(systems):
        results["cost"] = network_cost(systems, results)
    if distributions:
        _lay_out_distributions(systems, results)
    return TwoEchelonResult._from_flat(systems.shape, results)


def network_cost(systems: Systems, results: Arrays) -> np.ndarray:
    """Holding and repair are charged at every site; waiting and shortage at the bases only."""
    cost = np.empty(len(systems))
    for block in systems.blocks():
        inputs, got = systems.take(block), {name: v[block] for name, v in results.items()}
        demand = inputs["demand_rate"]
        in_base_repair = demand * inputs["base_repair_fraction"] * inputs["base_repair_time"]
        amounts = {
            "holding_cost": got["on_hand"].sum(1) + got["depot_on_hand"],
            "backorder_cost": got["backorders"].sum(1),
            "shortage_cost": (demand * (1 - got["fill_rate"])).sum(1),
            "order_cost": got["order_rate"],
            "in_repair_cost": in_base_repair.sum(1) + got["depot_in_repair"],
        }
        cost[block] = inventory.total_cost(inputs, amounts)
    return cost


def _lay_out_distributions(systems: Systems, results: Arrays) -> None:
    stock = systems.only("depot_stock").take(slice(None))["depot_stock"]
    results["pipeline_pmf"] = from_zero(results, "pipeline")
    results["depot_in_repair_pmf"] = from_zero(results, "in_repair")
    for window, name in (("drawdown", "depot_position"), ("shortfall", "depot_net_stock")):
        results[f"{name}_pmf"] = pmf = from_zero(results, window)
        results[f"{name}_levels"] = levels_below(stock, pmf)


def check_pipelines(systems: Systems, options: Mapping[str, Any]) -> None:
    """Refuse a system with more units on the move than the kernels are sized for."""
    times = ("base_repair_time", "ship_time", "depot_repair_time", "procurement_lead_time")
    longest = sum(float(systems[name].max(initial=0)) for name in times)
    busiest = float(systems["demand_rate"].max(initial=0)) * systems.own_shape("demand_rate")[0]
    if busiest * longest <= inventory.LARGEST_PIPELINE:
        return

    def largest_pipeline(inputs: Arrays) -> np.ndarray:
        repaired = inputs["demand_rate"] * inputs["base_repair_fraction"]
        sent, scrapped = inputs["demand_rate"] - repaired, inputs["condemnation_fraction"]
        local = repaired * inputs["base_repair_time"] + sent * inputs["ship_time"]
        turnaround = (1 - scrapped) * inputs["depot_repair_time"]
        turnaround += scrapped * inputs["procurement_lead_time"]
        return np.maximum(local.max(1), sent.sum(1) * turnaround)

    refuse_above(
        systems,
        inventory.LARGEST_PIPELINE,
        largest_pipeline,
        "demand_rate",
        inventory.PIPELINE_WORDING,
    )


TWO_ECHELON = Model(
    name="two_echelon",
    summary="A depot and its bases, with repair at both",
    parameters=(*PARAMETERS, *inventory.COSTS),
    options=(METHOD, inventory.INSPECTION, inventory.POLICY, inventory.DISTRIBUTIONS),
    result=TwoEchelonResult,
    function=two_echelon,
    check=check_pipelines,
    headline=("backorders", "fill_rate", "waiting_time"),
)
