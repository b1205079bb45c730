"""The public kernels: parameters as in ``rotables.common_cause`` and ``rotables.standby``."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rotables.errors import ParameterError
from rotables.kernels.availability.batched import AvailabilityKernel
from rotables.kernels.guards import broadcast, check_choice, require_float64

# Enough for the largest rate and the longest time that the models take, at 1e15 each.
_SQUARINGS = 104


def common_cause(
    *,
    failure_rate: ArrayLike,
    shock_rate: ArrayLike,
    shock_share: ArrayLike,
    repair_rate: ArrayLike,
    time: ArrayLike | None = None,
    configuration: str = "series",
    fails_while_down: bool = False,
) -> dict[str, Array]:
    """The measures of ``rotables.common_cause``, as a dictionary. The last two are static."""
    check_choice("configuration", configuration, ("series", "parallel"))
    shocks = {"shock_rate": shock_rate, "shock_share": shock_share}
    values = {"failure_rate": failure_rate, "repair_rate": repair_rate, "time": time, **shocks}
    return _measures(AvailabilityKernel(configuration, fails_while_down), values, 0)


def standby(
    *,
    failure_rate: ArrayLike,
    repair_rate: ArrayLike,
    standby_failure_rate: ArrayLike = 0,
    repair_stages: ArrayLike = 1,
    time: ArrayLike | None = None,
) -> dict[str, Array]:
    """The measures of ``rotables.standby``, as a dictionary. ``repair_stages`` is static."""
    if isinstance(repair_stages, jax.core.Tracer):
        raise ParameterError("repair_stages", "sets the number of states, so it must be concrete")
    spare = {"standby_failure_rate": standby_failure_rate, "repair_stages": repair_stages}
    values = {"failure_rate": failure_rate, "repair_rate": repair_rate, "time": time, **spare}
    return _measures(AvailabilityKernel(), values, int(np.max(repair_stages)))


def _measures(
    kernel: AvailabilityKernel, given: dict[str, ArrayLike | None], stages: int
) -> dict[str, Array]:
    require_float64()
    values = broadcast(jnp, given, dict.fromkeys(given))
    results = kernel({name: v.ravel() for name, v in values.items()}, (stages, _SQUARINGS))
    shape = values["failure_rate"].shape
    return {name: v.reshape(shape + v.shape[1:]) for name, v in results.items()}
