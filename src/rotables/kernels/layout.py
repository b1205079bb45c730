"""Turn arrays between the batch layer's layout, systems first, and the kernels', systems last."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from jax import Array, lax


def systems_last(xp: ModuleType, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Reverse every array's axes, in memory too."""
    if xp is np:
        return {name: np.ascontiguousarray(values.T) for name, values in inputs.items()}
    # Without the barrier, XLA would fold the transposes into strided reads in every loop.
    return lax.optimization_barrier({name: values.T for name, values in inputs.items()})


def systems_first(results: Mapping[str, Array]) -> dict[str, Array]:
    """Reverse every array's axes again."""
    return {name: values.T for name, values in lax.optimization_barrier(dict(results)).items()}
