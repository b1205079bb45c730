"""``rotables.cheapest_policy``: the levels that minimise a model's cost, for many items at once."""

import functools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.errors import BoundWarning, InputError
from rotables.models.arguments import checked_systems, one_number, refuse_unknown
from rotables.models.declaration import BACKEND, DEVICE, Option
from rotables.models.registry import MODELS
from rotables.models.results import Floats
from rotables.models.stock_table import NETWORKS
from rotables.planning.goals import MIN_FILL_RATE
from rotables.planning.location_policy import cheapest_location_policy
from rotables.planning.network_policy import cheapest_network_policy
from rotables.planning.reorder_points import best_reorder_points

_SEARCHES: dict[str, Callable[[Systems, Mapping[str, Any], float], Arrays]] = {
    "single_location": cheapest_location_policy,
    "failure_modes": cheapest_location_policy,
    **{name: functools.partial(cheapest_network_policy, model) for name, model in NETWORKS.items()},
    **{
        name: functools.partial(best_reorder_points, MODELS[name])
        for name in ("assembly", "perishable")
    },
}


@dataclass(frozen=True, eq=False)
class Policy:
    """The cheapest levels of each item, and the model's result at them."""

    levels: Mapping[str, Floats]
    """By parameter name, such as ``stock`` and ``order_quantity``."""
    result: Any
    on_bound: np.ndarray
    """Where an assumption of the model cut the search short, so a cheaper policy may exist."""


def cheapest_policy(
    model: str | Callable[..., Any], *, min_fill_rate: float | None = None, **keywords: Any
) -> Policy:
    """Minimise the cost of a model, given by name or as its function.

    The keywords are that function's, without the levels to be chosen. ``min_fill_rate`` is a
    floor on the fill rate of every location or base. The two-product models get the reorder
    points with the highest profit.

    >>> policy = cheapest_policy(
    ...     "single_location", demand_rate=1.5, condemnation_fraction=1, procurement_lead_time=2,
    ...     holding_cost=20, backorder_cost=150, order_cost=100,
    ... )
    >>> print(policy.levels["stock"], policy.levels["order_quantity"], policy.result.cost.round(2))
    8.0 5.0 107.92
    """
    name = getattr(model, "__name__", model)
    Option("model", "", tuple(_SEARCHES)).check(name)
    chosen = MODELS[str(name)]
    if given := keywords.keys() & set(chosen.decisions):
        raise InputError(f"{min(given)} is what cheapest_policy chooses; leave it out")
    refuse_unknown(keywords, [*chosen.keywords, "backend", "device"], f"cheapest_policy for {name}")
    floor = 0.0 if min_fill_rate is None else one_number(MIN_FILL_RATE, min_fill_rate)
    lowest = {p.name: p.domain.lowest for p in chosen.parameters if p.name in chosen.decisions}
    systems = checked_systems(chosen, keywords | lowest)
    if not len(systems):
        raise InputError("there is no item to choose a policy for")
    options = {o.name: keywords.get(o.name, o.default) for o in (*chosen.options, BACKEND, DEVICE)}

    found = _SEARCHES[chosen.name](systems, options, floor)
    levels = {
        key: values.reshape((*systems.shape, *values.shape[1:])) for key, values in found.items()
    }
    on_bound = levels.pop("on_bound", np.zeros(systems.shape)) > 0
    if on_bound.any():
        warnings.warn(
            f"for {on_bound.sum():,} of {len(systems):,} items the cheapest policy has a depot "
            "stock of order_quantity - 1, the least that the model can evaluate with several units "
            "per requisition. A lower one may be cheaper; see on_bound",
            BoundWarning,
            stacklevel=2,
        )
    return Policy(MappingProxyType(levels), chosen.function(**keywords, **levels), on_bound)
