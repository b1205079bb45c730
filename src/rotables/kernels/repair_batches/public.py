"""The public kernel: parameters as in ``rotables.batch_repair``."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from rotables.kernels.guards import broadcast, check_choice, require_float64
from rotables.kernels.repair_batches.measures import best_policy

_REQUIRED = (
    *("demand_rate", "recovery_rate", "procurement_lead_time", "repair_time", "order_cost"),
    *("induction_cost", "holding_cost", "carcass_holding_cost", "shortage_cost"),
)
_POLICY = ("inductions", "repair_batch", "repair_reorder_point", "procurement_reorder_point")


def batch_repair(*, procedure: int = 2, **parameters: ArrayLike) -> dict[str, Array]:
    """The results of ``rotables.batch_repair``, as a dictionary. ``procedure`` is static.

    A system that the model would refuse, as its shortages are not rare, gets NaN.
    """
    require_float64()
    check_choice("procedure", procedure, (1, 2))
    values = broadcast(jnp, parameters, dict.fromkeys(_REQUIRED + _POLICY))
    last = max((n for n, name in enumerate(_POLICY) if name in values), default=-1)
    if missing := {*_REQUIRED, *_POLICY[: last + 1 + (last == 2)]} - values.keys():
        raise TypeError(f"batch_repair needs {', '.join(sorted(missing))}")
    results = best_policy(values, procedure)
    factor = jnp.where(results.pop("largest_tail") < 1, 1.0, jnp.nan)
    return {name: value * factor for name, value in results.items()}
