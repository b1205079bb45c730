"""Where the two-echelon model stops being exact, and the limits on its size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring import inventory
from rotables.declaring.arguments import refuse_above, refuse_where
from rotables.declaring.inventory import USE_SIMULATOR
from rotables.declaring.order_sizes import (
    check_order_sizes,
    common_factor,
    is_lumpy,
    may_be_lumpy,
    mean_size,
)

_LARGEST_LUMPY = 5_000


def check_physical(systems: Systems, options: Mapping[str, Any]) -> None:
    """Refuse what not even a simulation could take."""
    check_order_sizes(systems)
    if "repair_servers" in systems:
        inventory.check_load(
            systems,
            lambda inputs: (
                _sent(inputs) * (1 - inputs["condemnation_fraction"]) * inputs["depot_repair_time"]
            ),
        )


def check_network(systems: Systems, options: Mapping[str, Any]) -> None:
    """Refuse what the exact model cannot compute."""
    check_physical(systems, options)
    times = ("base_repair_time", "ship_time", "depot_repair_time", "procurement_lead_time")
    longest = sum(float(systems[name].max(initial=0)) for name in times)
    busiest = float(systems["demand_rate"].max(initial=0)) * systems.own_shape("demand_rate")[0]
    if busiest * longest > inventory.LARGEST_PIPELINE:
        inventory.check_pipeline(systems, _largest_pipeline)
    if options.get("distributions"):
        inventory.check_distributions(
            systems, systems.own_shape("demand_rate")[0], _largest_pipeline
        )
    if may_be_lumpy(systems):
        _check_lumpy(systems, options)


def lumpy_systems(inputs: Arrays) -> np.ndarray:
    """Which systems need the kernel for several units per requisition."""
    return np.asarray(is_lumpy(inputs).any(1))


def lowest_depot_stock(inputs: Arrays) -> np.ndarray:
    """The least depot stock that the model can take: a lumpy position must not go below zero."""
    scraps = inputs["condemnation_fraction"] * _sent(inputs) > 0
    return np.where(lumpy_systems(inputs) & scraps, inputs["order_quantity"] - 1, 0)


def shares_factor(inputs: Arrays, options: Mapping[str, Any]) -> np.ndarray:
    """Which systems have an order quantity that shares a factor with all scrapped sizes."""
    condemned = inputs["condemnation_fraction"][:, None] * (1 - inputs["base_repair_fraction"])
    split = (options.get("inspection") == "unit") & (condemned < 1)
    return common_factor(inputs, inputs["demand_rate"] * condemned > 0, split) > 1


def _sent(inputs: Arrays) -> np.ndarray:
    return (inputs["demand_rate"] * mean_size(inputs) * (1 - inputs["base_repair_fraction"])).sum(1)


def _largest_pipeline(inputs: Arrays) -> np.ndarray:
    kept, scrapped = inputs["base_repair_fraction"], inputs["condemnation_fraction"]
    local = kept * inputs["base_repair_time"] + (1 - kept) * inputs["ship_time"]
    turnaround = (1 - scrapped) * inputs["depot_repair_time"]
    turnaround += scrapped * inputs["procurement_lead_time"]
    return np.maximum(
        (inputs["demand_rate"] * mean_size(inputs) * local).max(1), _sent(inputs) * turnaround
    )


def _check_lumpy(systems: Systems, options: Mapping[str, Any]) -> None:
    by_unit, assumes = (
        options.get("inspection") == "unit",
        "with several units per requisition, the model",
    )

    def scraps(inputs: Arrays) -> np.ndarray:
        return lumpy_systems(inputs) & (inputs["condemnation_fraction"] * _sent(inputs) > 0)

    def slow_repair(inputs: Arrays) -> np.ndarray:
        slower = inputs["depot_repair_time"] > inputs["procurement_lead_time"]
        return scraps(inputs) & (inputs["condemnation_fraction"] < 1) & slower

    def slow_base(inputs: Arrays) -> np.ndarray:
        split = (inputs["base_repair_fraction"] > 0) & (inputs["base_repair_fraction"] < 1)
        return is_lumpy(inputs) & split & (inputs["base_repair_time"] > inputs["ship_time"])

    def units_on_the_move(inputs: Arrays) -> np.ndarray:
        lead = np.where(scraps(inputs), inputs["procurement_lead_time"], 0)
        lot = np.where(scraps(inputs), inputs["order_quantity"], 0)
        return lumpy_systems(inputs) * np.maximum(
            _largest_pipeline(inputs), _sent(inputs) * lead + lot
        )

    if "repair_servers" in systems:
        refuse_where(systems, lumpy_systems, "repair_servers", inventory.SERVERS_ASSUMPTION)
    refuse_where(
        systems,
        slow_repair,
        "depot_repair_time",
        f"is {{}}; {assumes} assumes that it is at most procurement_lead_time. {USE_SIMULATOR}",
    )
    refuse_where(
        systems,
        lambda inputs: inputs["depot_stock"] < lowest_depot_stock(inputs),
        "order_quantity",
        f"is {{}}; {assumes} assumes that it is at most depot_stock + 1. {USE_SIMULATOR}",
    )
    if by_unit:
        problem = f"is {{}}; under unit inspection {assumes} assumes that it is at most ship_time."
        refuse_where(systems, slow_base, "base_repair_time", f"{problem} {USE_SIMULATOR}")
    if options.get("policy") == "snQ":
        refuse_where(
            systems,
            lambda inputs: shares_factor(inputs, options),
            "order_quantity",
            inventory.FACTOR_ASSUMPTION,
        )
    refuse_above(
        systems,
        _LARGEST_LUMPY,
        units_on_the_move,
        "demand_rate",
        f"puts {{}} units in a lead time and a lot; with several units per requisition the limit "
        f"is {_LARGEST_LUMPY:,}. {USE_SIMULATOR}",
    )
