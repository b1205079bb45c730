"""The cheapest policy of a two-echelon system.

For a given depot stock and order quantity, each base's stock can be chosen alone. Stock tables for
each order quantity therefore hold every policy's cost.
"""

import functools

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.model import Model
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.unit_demand import mean_size
from rotables.derived.stock_table import tabulate
from rotables.models.two_echelon.forms import lowest_depot_stock, shares_factor
from rotables.planning.budget.likely_levels import likely_levels
from rotables.planning.policies.search import (
    ENTRIES_AT_ONCE,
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


def cheapest_network_policy(
    model: Model, systems: Systems, options: Options, floors: Floors
) -> Arrays:
    """Each item's ``depot_stock``, ``base_stock`` and ``order_quantity``, and ``on_bound``."""
    systems = with_search_costs(systems, floors)
    inputs = model.complete(systems).take(slice(None))
    sent = (inputs["demand_rate"] * mean_size(inputs) * (1 - inputs["base_repair_fraction"])).sum(1)
    scrap_rate = sent * inputs.get("condemnation_fraction", 0)
    quantity = likely_quantity(inputs, scrap_rate, np.sqrt(likely_levels(inputs, 1)[0]))
    bounds = np.stack([quantity, *likely_levels(inputs | {"order_quantity": quantity}, 4)], 1)
    (bases,) = systems.own_shape("demand_rate")
    return search(
        systems,
        bounds,
        lambda sizes: bases * sizes[0] * sizes[1] * sizes[2],
        lambda some, sizes: _attempt(model, some, options, floors, sizes),
    )


def _attempt(
    model: Model, items: Systems, options: Options, floors: Floors, sizes: tuple[int, ...]
) -> Trial:
    quantities, depots, stocks = sizes
    (bases,), each = items.own_shape("demand_rate"), np.arange(len(items))
    step = max(ENTRIES_AT_ONCE // (len(items) * bases * depots * stocks), 1)
    blocks = np.split(np.arange(1, quantities + 1), range(step, quantities, step))
    found = [_costs(model, items, options, floors, lots, (depots, stocks)) for lots in blocks]
    cost, base_stock, least = (np.concatenate(pieces, 1) for pieces in zip(*found, strict=True))
    quantity, depot = np.unravel_index(cost.reshape(len(items), -1).argmin(1), cost.shape[1:])
    base_stock, least = base_stock[each, quantity, depot], least[each, quantity]
    levels = {
        "depot_stock": depot,
        "base_stock": base_stock,
        "on_bound": (least > 0) & (depot == least),
    }
    if "order_quantity" in items:
        levels["order_quantity"] = quantity + 1
    cramped = [
        lot_is_cramped(items.take(slice(None)), quantity + 1, quantities) & _buys(items),
        depot >= depots - 2,
        np.isinf(cost[each, quantity, depot]) | (base_stock.max(1) >= stocks - 2),
    ]
    return Trial(levels, np.stack(cramped, 1))


def _buys(items: Systems) -> np.ndarray:
    sent = items.each(lambda i: (i["demand_rate"] * (1 - i["base_repair_fraction"])).sum(1))
    return sent * items.arrays.get("condemnation_fraction", 0) > 0


def _costs(
    model: Model,
    items: Systems,
    options: Options,
    floors: Floors,
    lots: np.ndarray,
    shape: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Least cost and its base stocks at [item, quantity, depot stock]; the least depot stock."""
    inputs, items = items.take(slice(None)), physical(items)
    varied = items.with_axis(depot_stock=np.zeros((1, 1)))
    allowed = allowed_lots(inputs, lots, _buys(items))
    least: np.ndarray = np.zeros((len(items), len(lots)))
    if "order_quantity" in items:
        varied = items.with_axis(order_quantity=lots[None], depot_stock=np.zeros((1, 1)))
        least = varied.each(lowest_depot_stock).reshape(allowed.shape)
        if options["policy"] == "snQ":
            allowed &= ~varied.each(lambda some: shares_factor(some, options)).reshape(
                allowed.shape
            )

    table = functools.cache(
        lambda measure: tabulate(model, varied, options, TableRequest(measure, shape))
    )
    backorders, by_base = table("backorders"), np.s_[:, None, :, None, None]
    mean, units = backorders[..., :1], (inputs["demand_rate"] * mean_size(inputs))[by_base]
    by_level = inputs["base_holding_cost"][by_base] * (np.arange(shape[1]) - mean + backorders)
    by_level += inputs["base_backorder_cost"][by_base] * backorders
    if "shortage_cost" in inputs:
        by_level += cost_of(inputs, "shortage_cost", 4) * units * (1 - table("fill_rate"))
    for measure, floor in floors.items():
        by_level[(table(measure) < floor) & (units > 0)] = np.inf

    # What the bases' mean pipelines gain over their own parts is the depot's backorders, and
    # its stock on hand is those plus its net stock. One point fixes both constants.
    anchor = varied.with_arrays({**varied.arrays, "depot_stock": np.full((1, 1), shape[0] - 1)})
    point = model.evaluate(model.complete(anchor), {**options, "distributions": False})
    depot_on_hand, order_rate = (
        point[n].reshape(*allowed.shape, 1) for n in ("depot_on_hand", "order_rate")
    )
    total, depot = mean[..., 0].sum(2), np.arange(shape[0])
    depot_on_hand = depot_on_hand + total - total[..., -1:] + depot - depot[-1]
    cost = by_level.min(-1).sum(2) + cost_of(inputs, "holding_cost", 2) * depot_on_hand
    cost += cost_of(inputs, "order_cost", 2) * order_rate
    usable = allowed[..., None] & (depot >= least[..., None])
    return np.where(usable, cost, np.inf), by_level.argmin(-1).swapaxes(2, 3), least
