"""The cheapest stock and order quantity, from all within bounds that grow until they suffice."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch.arrays import AnyArray
from rotables.batch.grouping import Cost, group_systems, in_pieces, size_codes
from rotables.batch.progress import listening
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import without_costs
from rotables.declaring.unit_demand import mean_size
from rotables.errors import InputWarning, ParameterError

_LARGEST_SEARCH = 1_000_000_000
"""Policies of one item, which take minutes."""
_MOST_LOTS = 65_536
"""The last doubling that stays within the largest order quantity that a model takes."""
ENTRIES_AT_ONCE = 4_000_000
"""In each of a search's several arrays, which is 32 MB."""
LIMITS = ("min_order_quantity", "max_order_quantity")
_SLIGHT = 1e-8
"""The holding cost of what has none, as a share of the largest cost. It only breaks ties."""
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
    inputs = dict(flat.arrays)
    for kind in ("holding_cost", "backorder_cost"):
        inputs[kind] = cost_of(inputs, kind)
        if "base_stock" in systems:
            inputs.setdefault(f"base_{kind}", inputs[kind][:, None] + 0 * inputs["demand_rate"])
    if "holding_cost" in systems:
        _warn_of_free_holding(inputs)
    return flat.with_arrays(inputs | _lot_limits(flat, inputs) | _positive_costs(inputs))


def _by_site(inputs: Arrays, kind: str) -> np.ndarray:
    """A cost at [item, site]: of the location or the depot, and then of any bases."""
    return np.column_stack([inputs[name] for name in (kind, f"base_{kind}") if name in inputs])


def _warn_of_free_holding(inputs: Arrays) -> None:
    is_free = (_by_site(inputs, "holding_cost") == 0).any(1)
    if is_free.any():
        warnings.warn(
            f"{is_free.sum():,} of {len(is_free):,} parts have a holding cost of 0. They get the "
            "least order quantity, and stock until they are never short or, if that costs nothing "
            "either, the least that meets the floors",
            InputWarning,
            stacklevel=4,
        )


def _lot_limits(items: Systems, inputs: Arrays) -> Arrays:
    least = inputs.get("min_order_quantity", np.ones(len(items)))
    most = inputs.get("max_order_quantity", np.full(len(items), np.inf))
    if (least > most).any():
        row = int((least > most).argmax())
        problem = f"is {least[row]:g}, above the max_order_quantity of {most[row]:g}"
        raise ParameterError("min_order_quantity", problem, items.index_of(row))
    # If holding costs nothing, a larger lot is always cheaper.
    most = np.where(inputs["holding_cost"] == 0, least, most)
    return {"min_order_quantity": least, "max_order_quantity": most}


def _positive_costs(inputs: Arrays) -> Arrays:
    count = len(inputs["demand_rate"])
    units = (inputs["demand_rate"] * mean_size(inputs)).reshape(count, -1).sum(1)
    waiting = inputs.get("base_backorder_cost", inputs["backorder_cost"]).reshape(count, -1).max(1)
    shortage = waiting + cost_of(inputs, "shortage_cost") * units
    largest = np.maximum(shortage, _by_site(inputs, "holding_cost").max(1))
    costs = {}
    for name in inputs.keys() & {"holding_cost", "base_holding_cost"}:
        holding = inputs[name].T
        costs[name] = np.where(holding > 0, holding, np.where(largest, _SLIGHT * largest, 1)).T
    for name in inputs.keys() & {"backorder_cost", "base_backorder_cost"}:
        costs[name] = np.where(largest, inputs[name].T, -1).T
    return costs


def physical(systems: Systems) -> Systems:
    """Without costs and limits."""
    return without_costs(systems).without(*LIMITS)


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
    entries: Cost,
    attempt: Callable[[Systems, tuple[int, ...]], Trial],
) -> Arrays:
    """Attempt all items in groups of like bounds, doubling each bound that cramps an item."""
    levels: Arrays = {}
    pending = np.arange(len(systems))
    while len(pending):
        _check_size(systems, np.asarray(entries(list(bounds.T))), bounds[:, 0])
        again = []
        for items, sizes in _in_groups(pending, bounds, entries):
            with listening(None):
                trial = attempt(systems.subset(items), sizes)
            for name, values in trial.levels.items():
                by_item = levels.setdefault(name, np.zeros((len(systems), *values.shape[1:])))
                by_item[items] = values
            bounds[items] = np.where(trial.cramped, 2 * np.array(sizes), bounds[items])
            again.append(items[trial.cramped.any(1)])
        pending = np.concatenate(again)
    return levels


def _check_size(systems: Systems, policies: np.ndarray, lots: np.ndarray) -> None:
    if policies.max() > _LARGEST_SEARCH or lots.max() > _MOST_LOTS:
        raise ParameterError(
            "holding_cost",
            f"is too small beside the other costs and the demand: the search would pass its "
            f"limit of {_LARGEST_SEARCH:,} policies or {_MOST_LOTS:,} order quantities. With no "
            "backorder_cost or min_fill_rate, there may be no cheapest policy",
            systems.index_of(int(policies.argmax())),
        )


def _in_groups(
    pending: np.ndarray, bounds: np.ndarray, entries: Cost
) -> Iterator[tuple[np.ndarray, tuple[int, ...]]]:
    """Items with like bounds, and the bounds that they share, in pieces that fit in memory."""

    def nanoseconds(sizes: Sequence[AnyArray]) -> AnyArray:
        """Roughly: an item's own overhead, and then each policy that is tried."""
        return 3e5 + 400 * entries(sizes)

    codes = size_codes(list(np.ceil(bounds[pending].T)))
    for group in group_systems(codes, [1] * bounds.shape[1], nanoseconds):
        entries_each = int(entries(group.sizes))
        for items in in_pieces(pending[group.rows], entries_each, ENTRIES_AT_ONCE):
            yield items, group.sizes
