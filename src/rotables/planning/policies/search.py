"""The cheapest stock and order quantity, from all within bounds that grow until they suffice."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rotables.batch.grouping import group_systems, size_codes
from rotables.batch.progress import listening
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import without_costs
from rotables.declaring.unit_demand import mean_size
from rotables.errors import InputWarning, ParameterError

_LARGEST_SEARCH = 1_000_000_000
ENTRIES_AT_ONCE = 4_000_000
LIMITS = ("min_order_quantity", "max_order_quantity")
_SLIGHT = 1e-8
Floors = Mapping[str, float]
"""The least value of some measures, at every site that has demand."""


class Trial(NamedTuple):
    """The best policy of some items within given bounds."""

    levels: Arrays
    cramped: np.ndarray
    """At [item, bound]: whether the best policy is too near that bound to be trusted."""


def with_search_costs(systems: Systems, floors: Floors) -> Systems:
    """Give every site a positive holding cost, and hold the order quantity where it had none.

    Where only shortages cost, stock rises until they are negligible. Where nothing does, the least
    stock is wanted, and units on hand less backorders are the stock less a constant.
    """
    held = {"holding_cost", "base_holding_cost"} & systems.arrays.keys()
    if not held and (not floors or any(name.endswith("_cost") for name in systems.arrays)):
        problem = "is missing; give costs that include it, or only a floor such as min_fill_rate"
        raise ParameterError("holding_cost", problem)
    flat = systems.subset(np.arange(len(systems)))
    inputs, sites = dict(flat.arrays), ["", *["base_"] * ("base_stock" in systems)]
    for kind in ("holding_cost", "backorder_cost"):
        inputs[kind] = cost_of(inputs, kind)
        if "base_" in sites:
            inputs.setdefault(f"base_{kind}", inputs[kind][:, None] + 0 * inputs["demand_rate"])
    holding = np.column_stack([inputs[f"{site}holding_cost"] for site in sites])
    units = (inputs["demand_rate"] * mean_size(inputs)).reshape(len(flat), -1).sum(1)
    shortage = inputs[f"{sites[-1]}backorder_cost"].reshape(len(flat), -1).max(1)
    scale = np.maximum(shortage + cost_of(inputs, "shortage_cost") * units, holding.max(1))
    if (free := (holding == 0).any(1)).any() and "holding_cost" in systems:
        warnings.warn(
            f"{free.sum():,} of {len(free):,} parts have a holding cost of 0. They get the least "
            "order quantity, and stock until they are never short or, if that costs nothing "
            "either, the least that meets the floors",
            InputWarning,
            stacklevel=3,
        )
    for site in sites:
        own, waiting = inputs[f"{site}holding_cost"].T, inputs[f"{site}backorder_cost"].T
        inputs[f"{site}holding_cost"] = np.where(
            own > 0, own, np.where(scale, _SLIGHT * scale, 1)
        ).T
        inputs[f"{site}backorder_cost"] = np.where(scale, waiting, -1).T
    least = inputs.setdefault("min_order_quantity", np.ones(len(flat)))
    most = inputs.get("max_order_quantity", np.full(len(flat), np.inf))
    inputs["max_order_quantity"] = np.where(holding[:, 0] == 0, least, most)
    if (least > most).any():
        row = int((least > most).argmax())
        problem = f"is {least[row]:g}, above the max_order_quantity of {most[row]:g}"
        raise ParameterError("min_order_quantity", problem, flat.index_of(row))
    return flat.with_arrays(inputs)


def physical(systems: Systems) -> Systems:
    """Without costs and limits."""
    return without_costs(systems).only(*systems.arrays.keys() - set(LIMITS))


def allowed_lots(inputs: Arrays, lots: np.ndarray, scraps: np.ndarray) -> np.ndarray:
    """At [item, lot]. An item that buys nothing keeps its least."""
    least, most = (inputs[name][:, None] for name in LIMITS)
    return (lots >= least) & (lots <= np.where(scraps[:, None], most, least))


def lot_is_cramped(inputs: Arrays, chosen: np.ndarray, bound: int) -> np.ndarray:
    """Whether a larger order quantity than the bound could be cheaper, and is allowed."""
    return (chosen > np.maximum(0.75 * bound, 1)) & (bound < inputs["max_order_quantity"])


def cost_of(inputs: Arrays, name: str, axes: int = 0) -> np.ndarray:
    """One kind of cost for each item, zero if not given, with further axes of length 1."""
    values = inputs.get(name, np.zeros(len(inputs["demand_rate"])))
    return values.reshape(-1, *[1] * axes)


def likely_quantity(inputs: Arrays, scrap_rate: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """A first bound on the order quantity: the economic one with backorders, and a margin."""
    holding, waiting = inputs["holding_cost"], cost_of(inputs, "backorder_cost")
    stretch = 1 + holding / np.maximum(waiting, holding / 4)
    economic = np.sqrt(2 * cost_of(inputs, "order_cost") * scrap_rate / holding * stretch)
    likely = np.where(scrap_rate > 0, 1.5 * economic + np.minimum(spread, 2 * economic) + 4, 1)
    return np.clip(likely, *(inputs[name] for name in LIMITS))


def search(
    systems: Systems,
    bounds: np.ndarray,
    entries: Callable[[Any], Any],
    attempt: Callable[[Systems, tuple[int, ...]], Trial],
) -> Arrays:
    """Attempt all items in groups of like bounds, doubling each bound that cramps an item."""
    levels: Arrays = {}
    pending = np.arange(len(systems))
    while len(pending):
        if (work := entries(bounds.T)).max() > _LARGEST_SEARCH or bounds[:, 0].max() > 65_536:
            raise ParameterError(
                "holding_cost",
                f"is too small beside the other costs and the demand: the search would pass its "
                f"limit of {_LARGEST_SEARCH:,} policies or 65,536 order quantities. With no "
                "backorder_cost or min_fill_rate, there may be no cheapest policy",
                systems.index_of(int(work.argmax())),
            )
        codes, again = size_codes(list(np.ceil(bounds[pending].T))), []
        for group in group_systems(
            codes, [1] * bounds.shape[1], lambda sizes: 3e5 + 400 * entries(sizes)
        ):
            members, step = pending[group.rows], max(ENTRIES_AT_ONCE // entries(group.sizes), 1)
            for items in np.split(members, range(step, len(members), step)):
                with listening(None):
                    trial = attempt(systems.subset(items), group.sizes)
                for name, values in trial.levels.items():
                    levels.setdefault(name, np.zeros((len(systems), *values.shape[1:])))[items] = (
                        values
                    )
                bounds[items] = np.where(trial.cramped, 2 * np.array(group.sizes), bounds[items])
                again.append(items[trial.cramped.any(1)])
        pending = np.concatenate(again)
    return levels
