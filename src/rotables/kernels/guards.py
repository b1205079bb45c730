"""What stands between a caller's transformation and a silently wrong answer."""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rotables.batch.arrays import AnyArray
from rotables.batch.kernel import LARGEST_DEFECT, refuse_defects
from rotables.errors import ParameterError

_Sizes = TypeVar("_Sizes", bound=NamedTuple)
_Results = TypeVar("_Results")


def require_float64() -> None:
    """Refuse to run in 32 bits, where large pipelines come out several percent wrong."""
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise RuntimeError(
            "rotables.kernels needs 64-bit mode. Put the call, and any jit around it, inside "
            "`with jax.enable_x64(True):`, or set JAX_ENABLE_X64=1."
        )


def broadcast(
    xp: ModuleType, given: Mapping[str, ArrayLike | None], known: Mapping[str, float | None]
) -> dict[str, AnyArray]:
    """Parameters of one shape, with the defaults that ``known`` has for those left out."""
    if unknown := given.keys() - known.keys():
        raise TypeError(f"Unknown parameter {min(unknown)}; this kernel takes {', '.join(known)}")
    values = {k: xp.asarray(v, dtype=float) for k, v in {**known, **given}.items() if v is not None}
    return dict(zip(values, xp.broadcast_arrays(*values.values()), strict=True))


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a static option that is not one of its choices."""
    if value not in choices:
        raise ParameterError(
            name, f"is {value!r}; it must be one of {', '.join(map(str, choices))}"
        )


def choose_windows(given: _Sizes | None, needed: _Sizes, helper: str) -> _Sizes:
    """The caller's windows, checked if the data is concrete; else the least that fit."""
    if any(isinstance(size, jax.core.Tracer) for size in needed):
        if given is None:
            raise ParameterError(
                "windows",
                "is needed under jit, vmap or grad, where array lengths cannot follow the data; "
                f"pass windows={helper}(...) of the systems you will use",
            )
        return given
    least = needed._make(int(np.max(size)) for size in needed)
    if given is not None and any(have < need for have, need in zip(given, least, strict=True)):
        raise ParameterError("windows", f"is {given}; these systems need at least {least}")
    return least if given is None else given


def void_unless_sound(
    results: _Results, defect: Array, windows: _Sizes, needed: _Sizes
) -> _Results:
    """Refuse systems that outgrow their windows or fail the self-check.

    Under a transformation nothing can be raised, so their results and gradients become NaN.
    """
    if not isinstance(defect, jax.core.Tracer):
        refuse_defects(np.ravel(defect), lambda row: np.unravel_index(row, defect.shape))
    fits = jnp.stack([have >= need for have, need in zip(windows, needed, strict=True)]).all(0)
    fits &= defect <= LARGEST_DEFECT
    factor = jnp.where(fits, 1.0, jnp.nan)

    def void(value: Array) -> Array:
        return value * jnp.broadcast_to(factor, value.shape)

    return jax.tree.map(void, results)
