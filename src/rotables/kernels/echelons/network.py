"""From a planner's parameters to the few numbers that decide a two-echelon system.

The arithmetic is written for either array library, because windows are sized in NumPy from the
same numbers that the kernels then use in JAX.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

from rotables.batch.arrays import AnyArray


class Network(NamedTuple):
    """A depot and its bases. Per-base fields have the bases on their first axis."""

    demand_rate: AnyArray
    share: AnyArray
    """Each base's part of the depot's demand."""
    local_mean: AnyArray
    """Mean units in base repair or on their way from the depot."""
    depot_rate: AnyArray
    in_repair: AnyArray
    """Mean units being worked on at the depot, not counting any that queue."""
    servers: AnyArray
    """Repair lines at the depot, or None if they are unlimited."""
    on_order: AnyArray
    """Mean units condemned within the last procurement lead time."""
    order_quantity: AnyArray
    order_rate: AnyArray
    first_order_mean: AnyArray
    """Zero in value. See ``network_of``."""

    @property
    def depot_mean(self) -> AnyArray:
        """The mean of the depot's pipeline, less any queue."""
        return self.in_repair + self.on_order


def network_of(xp: ModuleType, parameters: Mapping[str, AnyArray]) -> Network:
    """Reduce fully broadcast parameters, with the bases first, using ``numpy`` or ``jax.numpy``."""
    demand, repaired = parameters["demand_rate"], parameters["base_repair_fraction"]
    condemned = parameters["condemnation_fraction"]
    sent = demand * (1 - repaired)
    depot_rate = sent.sum(0)
    repair_time = (1 - condemned) * parameters["depot_repair_time"]
    lead_time = condemned * parameters["procurement_lead_time"]
    idle = depot_rate == 0
    return Network(
        demand_rate=demand,
        share=sent / xp.where(idle, xp.inf, depot_rate)[None],
        local_mean=demand * repaired * parameters["base_repair_time"]
        + sent * parameters["ship_time"],
        depot_rate=depot_rate,
        in_repair=depot_rate * repair_time,
        servers=parameters.get("repair_servers"),
        on_order=depot_rate * lead_time,
        # A depot that scraps nothing never orders, so its position stays at the top.
        order_quantity=xp.where(depot_rate * condemned > 0, parameters["order_quantity"], 1.0),
        order_rate=depot_rate * condemned / parameters["order_quantity"],
        # Shares are 0/0 at an idle depot, so they are held at 0. This term puts the waits of the
        # first demands to appear into the derivatives instead.
        first_order_mean=sent * xp.where(idle, repair_time + lead_time, 0.0)[None],
    )
