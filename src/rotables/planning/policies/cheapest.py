"""``rotables.cheapest_policy``: the levels that minimise a model's cost, for many items at once."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import checked_systems, one_number, refuse_unknown
from rotables.declaring.display import Tabular
from rotables.declaring.inventory import LOT_LIMITS
from rotables.declaring.model import Model, model_among
from rotables.declaring.options import Options
from rotables.declaring.results import Floats
from rotables.errors import BoundWarning, InputError
from rotables.models.registry import MODELS
from rotables.planning.goals import FLOORS, OPEN_MODELS
from rotables.planning.policies.location import cheapest_location_policy
from rotables.planning.policies.network import cheapest_network_policy
from rotables.planning.policies.reorder_points import best_reorder_points
from rotables.planning.policies.search import LIMITS, Floors

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True, eq=False)
class Policy(Tabular):
    """The cheapest levels of each item, and the model's result at them."""

    levels: Mapping[str, Floats]
    """By parameter name, such as ``stock`` and ``order_quantity``."""
    result: Any
    """Of the model's own result type."""
    on_bound: np.ndarray
    """Where an assumption of the model cut the search short, so a cheaper policy may exist."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", MappingProxyType(dict(self.levels)))

    def __reduce__(self) -> tuple[object, ...]:
        return Policy, (dict(self.levels), self.result, self.on_bound)

    def to_table(self) -> "pa.Table":
        """The result's table, with the levels on every row."""
        table = self.result.to_table()
        for name, values in self.levels.items():
            if name not in table.column_names:
                table = table.append_column(name, [np.repeat(values, len(table) // values.size)])
        return table


def cheapest_policy(
    model: str | Callable[..., object],
    *,
    min_fill_rate: float | None = None,
    min_no_backorder_probability: float | None = None,
    **keywords: object,
) -> Policy:
    """Minimise the cost of a model, given by name or as its function.

    The keywords are that function's, without the levels to be chosen. The two floors hold at
    every location or base; with no costs, the policy is the least stock that meets them.
    ``min_order_quantity`` and ``max_order_quantity`` limit the lot. The two-product models get the
    reorder points with the highest profit.

    >>> policy = cheapest_policy(
    ...     "single_location", demand_rate=1.5, condemnation_fraction=1, procurement_lead_time=2,
    ...     holding_cost=20, backorder_cost=150, order_cost=100,
    ... )
    >>> print(policy.levels["stock"], policy.levels["order_quantity"], policy.result.cost.round(2))
    8.0 5.0 107.92
    """
    chosen = model_among({name: MODELS[name] for name in OPEN_MODELS}, model)
    name = chosen.name
    if chosen.links:
        raise InputError(f"{name} is planned for a budget or a target, and not by its costs")
    if given := keywords.keys() & set(chosen.decisions):
        raise InputError(f"{min(given)} is what cheapest_policy chooses; leave it out")
    limits = LOT_LIMITS if "order_quantity" in chosen.decisions else ()
    limited = dataclasses.replace(chosen, parameters=chosen.parameters + limits)
    refuse_unknown(
        keywords, [*limited.keywords, "backend", "device"], f"cheapest_policy for {name}"
    )
    floors = {
        parameter.name.removeprefix("min_"): one_number(parameter, value)
        for parameter, value in zip(
            FLOORS, (min_fill_rate, min_no_backorder_probability), strict=True
        )
        if value is not None
    }
    lowest = {p.name: p.domain.lowest for p in chosen.parameters if p.name in chosen.decisions}
    systems = checked_systems(limited, keywords | lowest)
    if not len(systems):
        raise InputError("there is no item to choose a policy for")
    found = _search_for(chosen)(chosen, systems, chosen.choices(keywords), floors)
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
    parameters = {key: value for key, value in keywords.items() if key not in LIMITS}
    return Policy(levels, chosen.function(**parameters, **levels), on_bound)


def _search_for(model: Model) -> Callable[[Model, Systems, Options, Floors], Arrays]:
    """Each tries every policy that could be the cheapest, so none needs a bound."""
    if model.inventory is None:
        return best_reorder_points
    return cheapest_network_policy if model.has_bases else cheapest_location_policy
