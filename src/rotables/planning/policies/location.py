"""The cheapest policy of a single location.

The position is independent of the pipeline, so any policy's cost is an average of the costs at
fixed positions. One batch of those, and one of order rates, give every policy's cost.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import without_costs
from rotables.declaring.model import Model
from rotables.declaring.order_sizes import may_be_lumpy
from rotables.declaring.unit_demand import mean_size
from rotables.models.single_location.assumptions import shares_factor
from rotables.planning.policies.search import (
    ENTRIES_AT_ONCE,
    Trial,
    check_costs,
    cost_of,
    likely_quantity,
    search,
)


def cheapest_location_policy(
    model: Model, systems: Systems, options: Mapping[str, Any], floor: float
) -> Arrays:
    """Each item's ``stock`` and ``order_quantity``."""
    check_costs(systems)
    systems = model.complete(systems)
    inputs = systems.take(slice(None))
    size, condemned = mean_size(inputs), inputs["condemnation_fraction"]
    units = inputs["demand_rate"] * size
    away = (1 - condemned) * inputs["repair_time"] + condemned * inputs["procurement_lead_time"][
        :, None
    ]
    mean, ratio = (units * away).sum(1), (2 * size - 1).max(1)
    quantity = likely_quantity(inputs, (units * condemned).sum(1), np.sqrt(ratio * mean) + ratio)
    bounds = np.stack([quantity, mean + 5 * (np.sqrt(ratio * mean) + ratio) + quantity], 1)
    return search(
        systems,
        bounds,
        lambda sizes: sizes[0] * sizes[1],
        lambda some, sizes: _attempt(model, some, options, floor, *sizes),
    )


def _attempt(
    model: Model,
    items: Systems,
    options: Mapping[str, Any],
    floor: float,
    quantities: int,
    stocks: int,
) -> Trial:
    inputs, lots = items.take(slice(None)), np.arange(1, quantities + 1)
    allowed = np.ones((len(items), quantities), bool)
    if options["policy"] == "snQ":
        shared = items.with_axis(order_quantity=lots[None])
        allowed = ~shared.each(lambda some: shares_factor(some, options)).reshape(allowed.shape)
    at_positions = items.with_axis(stock=np.arange(stocks)[None], order_quantity=np.ones((1, 1)))
    results = model.solve(without_costs(at_positions), options, distributions=False)
    results = {name: values.reshape(len(items), -1) for name, values in results.items()}
    order_rate = results["order_rate"][:, :1] / lots
    if may_be_lumpy(items):
        at_lots = items.with_axis(order_quantity=np.where(allowed, lots, 1))
        by_lot = model.solve(without_costs(at_lots), options, distributions=False)
        order_rate = by_lot["order_rate"].reshape(allowed.shape)

    def by_position(name: str, slope: int = 0) -> np.ndarray:
        """From position 1 − quantities up. Below zero nothing is on hand."""
        values = results[name]
        return np.hstack([values[:, :1] + slope * lots[:-1][None, ::-1], values])

    fill_rate = by_position("fill_rate")
    units = (inputs["demand_rate"] * mean_size(inputs)).sum(1)[:, None]
    cost = (
        cost_of(inputs, "holding_cost", 1) * by_position("on_hand")
        + cost_of(inputs, "backorder_cost", 1) * by_position("backorders", slope=1)
        + cost_of(inputs, "shortage_cost", 1) * units * (1 - fill_rate)
    )
    # Under sS, the order rate is inversely proportional to the visits that a cycle makes.
    scraps, visits = order_rate[:, :1] > 0, np.broadcast_to(lots, allowed.shape).astype(float)
    if options["policy"] == "sS":
        visits = np.where(scraps, order_rate[:, :1] / np.where(scraps, order_rate, 1), visits)
    ordering = np.where(
        allowed & (scraps | (lots == 1)), cost_of(inputs, "order_cost", 1) * order_rate, np.inf
    )
    quantity, stock, found = _best(cost, fill_rate, visits, ordering, floor)
    cramped = np.stack(
        [scraps[:, 0] & (quantity > 0.75 * quantities), ~found | (stock >= stocks - 2)], 1
    )
    return Trial({"stock": stock, "order_quantity": quantity}, cramped)


def _best(
    cost: np.ndarray, fill_rate: np.ndarray, visits: np.ndarray, ordering: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Average over the positions S, S − 1, … for each quantity, a block of quantities at a time."""
    items, quantities = visits.shape
    stocks = cost.shape[1] - quantities + 1
    both = np.stack([cost, fill_rate] if floor else [cost])
    below = np.lib.stride_tricks.sliding_window_view(both, stocks, 2)[:, :, ::-1]
    weights, sums = np.diff(visits, prepend=0)[..., None], np.zeros((len(both), items, 1, stocks))
    lowest, place = np.full(items, np.inf), np.zeros(items, int)
    step = max(ENTRIES_AT_ONCE // (items * stocks), 1)
    for start in range(0, quantities, step):
        block = slice(start, start + step)
        sums = sums[:, :, -1:] + np.cumsum(weights[:, block] * below[:, :, block], 2)
        total = sums[0] / visits[:, block, None] + ordering[:, block, None]
        if floor:
            total[sums[1] < floor * visits[:, block, None]] = np.inf
        total = total.reshape(items, -1)
        place = np.where(total.min(1) < lowest, start * stocks + total.argmin(1), place)
        lowest = np.minimum(lowest, total.min(1))
    return place // stocks + 1, place % stocks, np.isfinite(lowest)
