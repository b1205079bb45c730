"""The cheapest stock and order quantity, from all within bounds that grow until they suffice."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rotables.batch.grouping import group_systems, size_codes
from rotables.batch.progress import listening
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import refuse_where
from rotables.errors import ParameterError

_LARGEST_SEARCH = 1_000_000_000
ENTRIES_AT_ONCE = 4_000_000


class Trial(NamedTuple):
    """The best policy of some items within given bounds."""

    levels: Arrays
    cramped: np.ndarray
    """At [item, bound]: whether the best policy is too near that bound to be trusted."""


def check_costs(systems: Systems) -> None:
    """Refuse costs under which no policy is the cheapest."""
    problem = "it must be positive, or more stock would never cost more"
    if "holding_cost" not in systems:
        raise ParameterError("holding_cost", f"is missing; {problem}")
    refuse_where(
        systems, lambda inputs: inputs["holding_cost"] == 0, "holding_cost", f"is 0; {problem}"
    )


def cost_of(inputs: Arrays, name: str, axes: int = 0) -> np.ndarray:
    """One kind of cost for each item, zero if not given, with further axes of length 1."""
    values = inputs.get(name, np.zeros(len(inputs["demand_rate"])))
    return values.reshape(-1, *[1] * axes)


def likely_quantity(inputs: Arrays, scrap_rate: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """A first bound on the order quantity: the economic one with backorders, and a margin."""
    holding, waiting = inputs["holding_cost"], cost_of(inputs, "backorder_cost")
    stretch = 1 + holding / np.maximum(waiting, holding / 4)
    economic = np.sqrt(2 * cost_of(inputs, "order_cost") * scrap_rate / holding * stretch)
    return np.where(scrap_rate > 0, 1.5 * economic + np.minimum(spread, 2 * economic) + 4, 1)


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
                tuple(int(i) for i in np.unravel_index(work.argmax(), systems.shape)),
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
