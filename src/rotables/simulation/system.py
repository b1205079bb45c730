"""What the simulator is told about one system."""

from typing import TYPE_CHECKING, Literal, Protocol, TypeVar, overload

import numpy as np

from rotables.batch.graph import Graph
from rotables.batch.systems import Numbers

if TYPE_CHECKING:
    from rotables.simulation.stock_point import Units

_Default = TypeVar("_Default")

ByStream = Literal[
    "demand_rate",
    "arrival_cv",
    "variance_to_mean",
    "order_size",
    "repair_time",
    "repair_cv",
    "base_stock",
    "base_repair_fraction",
    "base_repair_time",
    "base_repair_cv",
    "ship_time",
    "ship_cv",
    "users_at_depot",
    "depot_repair_law",
    "depot_repair_values",
    "depot_repair_probabilities",
    "wait_time",
    "wait_level",
    "factor_of_stream",
    "restarts",
    "pool",
    "lateral_time",
]
"""Arrays whose first axis is the *stream*: a failure mode, a base, or a node of a family.

``factor_of_stream`` says which entry of ``demand_rate_cv`` each stream's rate follows. ``restarts``
is no stream's: it has the times at which a run over time ends one repeat of its programme.
"""
Single = Literal[
    "stock",
    "depot_stock",
    "order_quantity",
    "repair_servers",
    "procurement_lead_time",
    "procurement_lead_cv",
]
"""One number for the whole system."""
SingleOrArray = Literal[
    "condemnation_fraction", "depot_repair_time", "depot_repair_cv", "demand_rate_cv"
]
"""One number in some models, and an array in others."""
Choice = Literal["policy", "inspection"]
Switch = Literal["distributions", "lost_sales"]


class System(Protocol):
    """One system's parameters and options, under the model's names. A plain dictionary is one.

    A name that the model lacks is absent, and the simulator then leaves that feature out. Two names
    are no model's: ``graph`` is a family's nodes and links, and ``history`` is each stream's
    recorded requisitions, which take the place of random ones.
    """

    @overload
    def __getitem__(self, name: ByStream, /) -> np.ndarray: ...
    @overload
    def __getitem__(self, name: Single, /) -> float: ...
    @overload
    def __getitem__(self, name: SingleOrArray, /) -> Numbers: ...
    @overload
    def __getitem__(self, name: Choice, /) -> str: ...
    @overload
    def __getitem__(self, name: Switch, /) -> bool: ...
    @overload
    def __getitem__(self, name: Literal["graph"], /) -> Graph: ...
    @overload
    def __getitem__(self, name: Literal["history"], /) -> "list[Units]": ...

    @overload
    def get(self, name: ByStream, default: _Default, /) -> np.ndarray | _Default: ...
    @overload
    def get(self, name: Single, default: float, /) -> float: ...
    @overload
    def get(self, name: SingleOrArray, default: float, /) -> Numbers: ...
    @overload
    def get(self, name: Choice, default: str, /) -> str: ...
    @overload
    def get(self, name: Switch, default: bool, /) -> bool: ...

    def __contains__(self, name: str, /) -> bool: ...

    def __setitem__(self, name: ByStream, values: np.ndarray, /) -> None: ...

    def copy(self) -> "System": ...
