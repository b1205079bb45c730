"""The cheapest policy of a single location.

The position is independent of the pipeline, so any policy's cost is an average of the costs at
fixed positions. One batch of those, and one of order rates, give every policy's cost.
"""

import functools

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.model import Model
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.order_sizes import may_be_lumpy
from rotables.declaring.unit_demand import mean_size
from rotables.derived.stock_table import tabulate
from rotables.models.single_location.assumptions import scrapping_streams, shares_factor
from rotables.planning.policies.search import (
    ENTRIES_AT_ONCE,
    LIMITS,
    Floors,
    Trial,
    allowed_lots,
    cost_of,
    likely_quantity,
    lot_is_cramped,
    physical,
    search,
    with_search_costs,
)


def cheapest_location_policy(
    model: Model, systems: Systems, options: Options, floors: Floors
) -> Arrays:
    """Each item's ``stock`` and ``order_quantity``."""
    systems = model.complete(with_search_costs(systems, floors))
    least_lot = systems["min_order_quantity"]
    if options["lost_sales"]:
        assert model.inventory
        at_least_lot = systems.with_arrays({**systems.arrays, "order_quantity": least_lot})
        model.inventory.combinations.refuse(at_least_lot, options)
    # An item that buys nothing stays at its highest position, as if its lot were 1.
    has_lots = scrapping_streams(dict(systems.arrays)).any(1) & (not options["lost_sales"])
    limits = {name: np.where(has_lots, systems[name], 1) for name in LIMITS}
    systems = systems.with_arrays({**systems.arrays, **limits})
    inputs = systems.take(slice(None))
    size, condemned = mean_size(inputs), inputs["condemnation_fraction"]
    units, lead_time = inputs["demand_rate"] * size, inputs["procurement_lead_time"][:, None]
    mean = (units * ((1 - condemned) * inputs["repair_time"] + condemned * lead_time)).sum(1)
    ratio = (2 * size - 1).max(1) + mean * inputs["demand_rate_cv"] ** 2
    spread = np.sqrt(ratio * mean) + ratio
    quantity = likely_quantity(inputs, (units * condemned).sum(1), spread)
    levels = search(
        systems,
        np.stack([quantity, mean + 5 * spread + quantity], 1),
        lambda sizes: sizes[0] * sizes[1],
        lambda some, sizes: _attempt(model, some, options, floors, *sizes),
    )
    return levels | {"order_quantity": np.maximum(levels["order_quantity"], least_lot)}


def _attempt(
    model: Model,
    items: Systems,
    options: Options,
    floors: Floors,
    quantities: int,
    stocks: int,
) -> Trial:
    inputs, lots = items.take(slice(None)), np.arange(1, quantities + 1)
    units = inputs["demand_rate"] * mean_size(inputs)
    scrap_rate = (units * inputs["condemnation_fraction"]).sum(1)
    allowed = allowed_lots(inputs, lots, scrap_rate > 0)
    order_rate = scrap_rate[:, None] / lots
    if may_be_lumpy(items):
        order_rate, possible = _order_rates(model, physical(items), options, lots)
        allowed &= possible
    one_for_one = physical(items).with_arrays(
        {**physical(items).arrays, "order_quantity": np.ones(1)}
    )

    @functools.cache
    def by_position(name: str) -> np.ndarray:
        """From position 1 − quantities up. Below zero nothing is on hand."""
        values = tabulate(model, one_for_one, options, TableRequest(name, (1, stocks)))[:, 0, 0]
        lower = values[:, :1] + lots[:-1][None, ::-1]
        return np.hstack([lower if name == "backorders" else 0 * lower, values])

    cost = cost_of(inputs, "holding_cost", 1) * by_position("on_hand")
    cost += cost_of(inputs, "backorder_cost", 1) * by_position("backorders")
    if "shortage_cost" in inputs:
        cost += (inputs["shortage_cost"] * units.sum(1))[:, None] * (1 - by_position("fill_rate"))
    ordering = cost_of(inputs, "order_cost", 1) * order_rate
    if options["lost_sales"]:  # Only what is issued is bought again.
        cost, ordering = cost + ordering[:, :1] * by_position("fill_rate"), 0 * ordering
    # Under sS, the order rate is inversely proportional to the visits that a cycle makes.
    scraps, visits = order_rate[:, :1] > 0, np.broadcast_to(lots, allowed.shape).astype(float)
    if options["policy"] == "sS":
        visits = np.where(scraps, order_rate[:, :1] / np.where(scraps, order_rate, 1), visits)
    # Each floor becomes a surplus, whose average over the positions must not be negative.
    surplus = [by_position(name) - floor for name, floor in floors.items()]
    ordering, both = np.where(allowed, ordering, np.inf), np.stack([cost, *surplus])
    quick = quantities > 16 and _has_one_valley(cost, visits)
    quantity, stock, found = (_best_by_bisection if quick else _best)(both, visits, ordering)
    cramped = [
        scraps[:, 0] & lot_is_cramped(inputs, quantity, quantities),
        ~found | (stock >= stocks - 2),
    ]
    return Trial({"stock": stock, "order_quantity": quantity}, np.stack(cramped, 1))


def _order_rates(
    model: Model, items: Systems, options: Options, lots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At [item, lot]: the rate of orders, which no time affects, and whether the model takes it."""
    possible = np.ones((len(items), len(lots)), bool)
    if options["policy"] == "snQ":
        shared = items.with_axis(order_quantity=lots[None])
        possible = ~shared.each(lambda some: shares_factor(some, options)).reshape(possible.shape)
    plain = {
        name: 0 * items[name] for name in ("repair_time", "procurement_lead_time", "demand_rate_cv")
    }
    items = items.with_arrays({**items.arrays, **plain, "arrival_cv": 1 + 0 * items["arrival_cv"]})
    # A few are quicker to compute than to compile.
    backend = "numpy" if possible.size < 500 else options["backend"]
    at_lots = items.with_axis(order_quantity=np.where(possible, lots, 1))
    rates = model.evaluate(at_lots, {**options, "backend": backend, "distributions": False})[
        "order_rate"
    ]
    return rates.reshape(possible.shape), possible


def _has_one_valley(cost: np.ndarray, visits: np.ndarray) -> bool:
    """Whether every quantity's cost surely falls with the stock, and then rises."""
    weights, changes = np.diff(visits), np.diff(cost)
    noise = 1e-11 * np.abs(cost).max(1, keepdims=True)
    rising = np.maximum.accumulate(changes > noise, 1)
    uniform = np.allclose(weights, 1, 1e-9, 0) and not (rising & (changes < -noise)).any()
    convex = np.allclose(weights, weights[:, :1], 1e-7, 0) and (np.diff(changes) >= -noise).all()
    return bool(uniform or convex)


def _best_by_bisection(
    both: np.ndarray, visits: np.ndarray, ordering: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As ``_best``, where all positions below the top are equally likely."""
    (items, quantities), last = visits.shape, both.shape[2] - 1
    sums, lower = np.cumsum(both, 2), visits[:, 1:2] - 1

    def at(values: np.ndarray, position: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, np.maximum(position, 0)[None], 2) * (position >= 0)

    def average(top: np.ndarray) -> np.ndarray:
        below = at(sums, top - 1) - at(sums, top - 1 - np.arange(quantities))
        return (at(both, top) + lower * below) / visits

    valley = np.maximum(both[0].argmin(1), quantities - 1)
    low, high = valley[:, None].repeat(quantities, 1), np.full(visits.shape, last)
    while (low < high).any():
        middle = (low + high) // 2
        here = average(middle)
        enough = (here[1:] >= 0).all(0) & (average(np.minimum(middle + 1, last))[0] >= here[0])
        low, high = (
            np.where(enough, low, np.minimum(middle + 1, high)),
            np.where(enough, middle, high),
        )
    final = average(high)
    total = np.where((final[1:] >= 0).all(0), final[0] + ordering, np.inf)
    best = total.argmin(1)
    return best + 1, high[np.arange(items), best] + 1 - quantities, np.isfinite(total.min(1))


def _best(
    both: np.ndarray, visits: np.ndarray, ordering: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Average over the positions S, S − 1, … for each quantity, a block of quantities at a time."""
    items, quantities = visits.shape
    stocks = both.shape[2] - quantities + 1
    below = np.lib.stride_tricks.sliding_window_view(both, stocks, 2)[:, :, ::-1]
    weights, sums = np.diff(visits, prepend=0)[..., None], np.zeros((len(both), items, 1, stocks))
    lowest, place = np.full(items, np.inf), np.zeros(items, int)
    step = max(ENTRIES_AT_ONCE // (items * stocks), 1)
    for start in range(0, quantities, step):
        block = slice(start, start + step)
        sums = sums[:, :, -1:] + np.cumsum(weights[:, block] * below[:, :, block], 2)
        total = sums[0] / visits[:, block, None] + ordering[:, block, None]
        total[(sums[1:] < 0).any(0)] = np.inf
        total = total.reshape(items, -1)
        place = np.where(total.min(1) < lowest, start * stocks + total.argmin(1), place)
        lowest = np.minimum(lowest, total.min(1))
    return place // stocks + 1, place % stocks, np.isfinite(lowest)
