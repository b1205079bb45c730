"""Guess, before any table is made, how much stock could matter."""

from typing import NamedTuple

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring.unit_demand import mean_size

_FARTHEST_DEVIATIONS = 30
"""Far more than float64 can tell from never, since a tail is only roughly known here."""


class Levels(NamedTuple):
    """By system."""

    depot: np.ndarray
    base: np.ndarray
    """For the base that needs the most."""


def likely_levels(inputs: Arrays, deviations: np.ndarray | float) -> Levels:
    """The stocks that cover each pipeline to about so many standard deviations."""
    if "stock" in inputs:
        at_depot = likely_levels(_as_a_depot(inputs), deviations).depot
        return Levels(0 * at_depot, at_depot)
    size = mean_size(inputs)
    units = inputs["demand_rate"] * size
    sent = units * (1 - inputs["base_repair_fraction"])
    condemned = inputs.get("condemnation_fraction", np.zeros(1))
    in_repair_per_unit = inputs["depot_repair_time"].reshape(len(units), -1) * (
        1 - condemned[:, None]
    )
    turnaround = in_repair_per_unit + (condemned * inputs.get("procurement_lead_time", 0))[:, None]
    lot = np.where(condemned > 0, inputs.get("order_quantity", 1) - 1, 0)
    beyond_the_law = lot + _queue(inputs, (sent * in_repair_per_unit).sum(1), deviations)

    share = sent / np.maximum(sent.sum(1, keepdims=True), 1e-300)
    base_mean = (units - sent) * inputs["base_repair_time"] + sent * (
        inputs["ship_time"] + turnaround
    )
    ratio = np.broadcast_to(2 * size - 1, units.shape).max(1)

    def cover(mean: np.ndarray) -> np.ndarray:
        # Bernstein's bound, which has the normal term and then one for a tail of large orders.
        wide = ratio + mean * inputs.get("demand_rate_cv", 0) ** 2
        return mean + deviations * np.sqrt(wide * mean) + deviations**2 * (3 * wide - 1) / 12 + 1

    return Levels(
        depot=cover((sent * turnaround).sum(1)) + beyond_the_law,
        base=cover((base_mean + share * beyond_the_law[:, None]).max(1)),
    )


def farthest_levels(inputs: Arrays) -> Levels:
    """Stocks past which nothing can be short.

    A table may end there and repeat its last level, so this allows for the longest tails: of a
    queue, of a rare large order, and of a random time that many units share.
    """
    widened = dict(inputs)
    if "order_size" in inputs:
        sizes = 1 + np.arange(inputs["order_size"].shape[-1])
        largest = ((inputs["order_size"] > 0) * sizes).max(-1)
        widened["variance_to_mean"] = np.maximum(inputs["variance_to_mean"], 2 * largest - 1)
        del widened["order_size"]
    for name in inputs.keys() & {"ship_cv", "depot_repair_cv"}:
        widened["demand_rate_cv"] = np.hypot(widened.get("demand_rate_cv", 0), inputs[name].max(1))
    return likely_levels(widened, _FARTHEST_DEVIATIONS)


def _as_a_depot(location: Arrays) -> Arrays:
    """A single location is like a depot whose one base is no time away."""
    depot = {name: values for name, values in location.items() if name != "stock"}
    depot |= dict.fromkeys(("base_repair_fraction", "base_repair_time", "ship_time"), np.zeros(1))
    depot["depot_repair_time"] = location["repair_time"]
    depot["condemnation_fraction"] = location["condemnation_fraction"][:, 0]
    return depot


def _queue(inputs: Arrays, in_repair: np.ndarray, deviations: np.ndarray | float) -> np.ndarray:
    """What waiting for a repair line adds. Each further unit is less likely by the lines' load."""
    if "repair_servers" not in inputs:
        return np.zeros(1)
    load = np.maximum(in_repair / inputs["repair_servers"], 1e-300)
    return deviations**2 / 2 / -np.log(load)
