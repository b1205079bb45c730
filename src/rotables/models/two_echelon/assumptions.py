"""Where the two-echelon model stops being exact, and the limits on its size."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring import inventory
from rotables.declaring.arguments import refuse_above, refuse_where
from rotables.declaring.inventory import USE_SIMULATOR
from rotables.declaring.order_sizes import (
    check_general_ratio,
    check_order_sizes,
    common_factor,
    has_one_ratio,
    is_lumpy,
    may_be_lumpy,
)
from rotables.declaring.uncertain_rate import at_highest_rates
from rotables.declaring.unit_demand import mean_size
from rotables.errors import InputWarning

_LARGEST_LUMPY = 5_000
_LONG_SECONDS = 3
_ASSUMES = "with several units per requisition, the model assumes that"
POOLED = "pooled_turnaround"
_USE_POOLING = f"method={POOLED} is a close and quick approximation"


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
    systems = at_highest_rates(systems, options)
    check_physical(systems, options)
    times = ("base_repair_time", "ship_time", "depot_repair_time", "procurement_lead_time")
    longest = sum(float(systems[name].max(initial=0)) for name in times)
    busiest = float(systems["demand_rate"].max(initial=0)) * systems.own_shape("demand_rate")[0]
    if busiest * longest > inventory.LARGEST_PIPELINE:
        inventory.check_pipeline(systems, lambda inputs: _largest_pipeline(inputs, in_units=False))
    if options.get("distributions"):
        inventory.check_distributions(
            systems, systems.own_shape("demand_rate")[0], _largest_pipeline
        )
    if may_be_lumpy(systems):
        _check_lumpy(systems, options)


def requisitions_at_stake(inputs: Arrays) -> np.ndarray:
    """The mean number of requisitions that the busiest base's pipeline depends on."""
    kept, condemned = inputs["base_repair_fraction"], inputs["condemnation_fraction"]
    rate, repair = inputs["demand_rate"], inputs["depot_repair_time"]
    local = kept * inputs["base_repair_time"] + (1 - kept) * inputs["ship_time"]
    away = (1 - condemned) * repair + condemned * inputs["procurement_lead_time"]
    return (rate * local).max(1) + (rate * (1 - kept)).sum(1) * away


def lumpy_systems(inputs: Arrays) -> np.ndarray:
    """Which systems need the kernel for several units per requisition."""
    return np.asarray(is_lumpy(inputs).any(1))


def geometric_systems(inputs: Arrays, options: Mapping[str, Any]) -> np.ndarray:
    """Which lumpy systems take binomial stocks: where that is exact, or what the method means."""
    method, kept = options.get("method", "exact"), inputs["base_repair_fraction"]
    if method == "vari_metric" or options.get("distributions"):
        return np.zeros(len(kept), bool)
    # A derivative also asks what a little demand at an idle base, or a little scrap, would do.
    moves = "differentiate" in options
    chosen = lumpy_systems(inputs) & has_one_ratio(inputs, _senders(inputs) | moves)
    if moves:
        chosen &= _senders(inputs).any(1)
    if options.get("inspection") == "unit":
        splits = is_lumpy(inputs) & (kept > 0) & (kept < 1)
        chosen &= ~splits.any(1) & ~_repairs_and_scraps(inputs) & (not moves)
    if method == "exact":
        chosen &= ~_repairs_and_scraps(inputs) if moves else pools_exactly(inputs)
    return chosen


def pools_exactly(inputs: Arrays) -> np.ndarray:
    """Which systems lose nothing if every requisition gets the depot's mean turnaround."""
    in_order = inputs["depot_repair_time"] == inputs["procurement_lead_time"]
    return ~_repairs_and_scraps(inputs) | in_order | (_senders(inputs).sum(1) < 2)


def _could_pool(inputs: Arrays, options: Mapping[str, Any]) -> np.ndarray:
    return geometric_systems(inputs, {**options, "method": POOLED}) & (
        options.get("method", "exact") == "exact"
    )


def _senders(inputs: Arrays) -> np.ndarray:
    return inputs["demand_rate"] * (1 - inputs["base_repair_fraction"]) > 0


def _repairs_and_scraps(inputs: Arrays) -> np.ndarray:
    condemned = inputs["condemnation_fraction"]
    return (condemned > 0) & (condemned < 1) & _senders(inputs).any(1)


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


def _largest_pipeline(inputs: Arrays, in_units: bool = True) -> np.ndarray:
    kept, scrapped = inputs["base_repair_fraction"], inputs["condemnation_fraction"]
    demand = inputs["demand_rate"] * (mean_size(inputs) if in_units else 1)
    local = kept * inputs["base_repair_time"] + (1 - kept) * inputs["ship_time"]
    turnaround = (1 - scrapped) * inputs["depot_repair_time"]
    turnaround += scrapped * inputs["procurement_lead_time"]
    return np.maximum((demand * local).max(1), (demand * (1 - kept)).sum(1) * turnaround)


def warn_if_long(systems: Systems, options: Mapping[str, Any], tables: int) -> None:
    """Name the approximation before systems that need the general lumpy kernel take long."""

    def seconds(inputs: Arrays) -> np.ndarray:
        ratio, mean = inputs["variance_to_mean"].max(1), _largest_pipeline(inputs)
        # Each base pairs every point of two windows, at some 100 ns a pair and half a one more
        # for each depot stock. A window reaches 20 ratios past the bulk, twice over.
        window = mean + 9 * np.sqrt(ratio * mean) + 40 * ratio
        pairs = inputs["demand_rate"].shape[1] * window**2
        return _could_pool(inputs, options) * pairs * (100 + tables / 2) * 1e-9

    if (total := systems.each(seconds).sum()) > _LONG_SECONDS:
        warnings.warn(
            f"lumpy parts with both repair and scrap will take {total:,.0f} s or more to compute "
            f"exactly. {_USE_POOLING}",
            InputWarning,
            stacklevel=1,
        )


def _check_lumpy(systems: Systems, options: Mapping[str, Any]) -> None:
    if "repair_servers" in systems:
        refuse_where(systems, lumpy_systems, "repair_servers", inventory.SERVERS_ASSUMPTION)
    refuse_where(
        systems,
        lambda inputs: inputs["depot_stock"] < lowest_depot_stock(inputs),
        "order_quantity",
        f"is {{}}; {_ASSUMES} it is at most depot_stock + 1. {USE_SIMULATOR}",
    )
    general = systems.each(lambda i: lumpy_systems(i) & ~geometric_systems(i, options))
    if general.any():
        poolable = systems.each(lambda inputs: _could_pool(inputs, options))
        for rows, advice in ((poolable, f"{_USE_POOLING}. "), (~poolable, "")):
            if (general & rows).any():
                some = systems.subset(np.flatnonzero(general & rows))
                _check_general(some, options, advice + USE_SIMULATOR)


def _check_general(systems: Systems, options: Mapping[str, Any], advice: str) -> None:
    """The assumptions and limits of the kernel that follows sizes unit by unit."""

    def scraps(inputs: Arrays) -> np.ndarray:
        return inputs["condemnation_fraction"] * _sent(inputs) > 0

    def slow_repair(inputs: Arrays) -> np.ndarray:
        slower = inputs["depot_repair_time"] > inputs["procurement_lead_time"]
        return _repairs_and_scraps(inputs) & slower

    def slow_base(inputs: Arrays) -> np.ndarray:
        split = (inputs["base_repair_fraction"] > 0) & (inputs["base_repair_fraction"] < 1)
        return is_lumpy(inputs) & split & (inputs["base_repair_time"] > inputs["ship_time"])

    def units_on_the_move(inputs: Arrays) -> np.ndarray:
        buying = _sent(inputs) * inputs["procurement_lead_time"] + inputs["order_quantity"]
        return np.maximum(_largest_pipeline(inputs), np.where(scraps(inputs), buying, 0))

    rule = (
        "a part needs one ratio at all bases, batch inspection, and repair or scrap but not both; "
        "distributions and vari_metric stop there too"
    )
    check_general_ratio(systems, lumpy_systems, f"{rule}. {advice}")
    problem = f"is {{}}; {_ASSUMES} it is at most procurement_lead_time. {advice}"
    refuse_where(systems, slow_repair, "depot_repair_time", problem)
    if options.get("inspection") == "unit":
        problem = f"is {{}}; under unit inspection {_ASSUMES} it is at most ship_time. {advice}"
        refuse_where(systems, slow_base, "base_repair_time", problem)
    if options.get("policy") == "snQ":
        refuse_where(
            systems,
            lambda inputs: shares_factor(inputs, options),
            "order_quantity",
            inventory.FACTOR_ASSUMPTION,
        )
    problem = (
        "puts {} units in a lead time and a lot; with several units per requisition the limit "
        f"is {_LARGEST_LUMPY:,}. {advice}"
    )
    refuse_above(systems, _LARGEST_LUMPY, units_on_the_move, "demand_rate", problem)
