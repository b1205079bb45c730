"""What stands between a caller's transformation and a silently wrong answer."""

import functools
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
    stated = {**known, **{name: value for name, value in given.items() if value is not None}}
    values = {name: xp.asarray(v, dtype=float) for name, v in stated.items() if v is not None}
    return dict(zip(values, xp.broadcast_arrays(*values.values()), strict=True))


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a static option that is not one of its choices."""
    if value not in choices:
        raise ParameterError(
            name, f"is {value!r}; it must be one of {', '.join(map(str, choices))}"
        )


def may_differ(value: ArrayLike | None, neutral: float) -> bool:
    """Whether an argument can hold anything but this. JAX's own arrays are not read for it."""
    leaves = jax.tree.leaves(value)
    return any(isinstance(leaf, Array) or np.any(np.asarray(leaf) != neutral) for leaf in leaves)


def choose_windows(given: object, needed: _Sizes, helper: str) -> _Sizes:
    """The caller's windows, checked if the data is concrete; else the least that fit."""
    is_traced = any(isinstance(size, jax.core.Tracer) for size in needed)
    if given is None and not is_traced:
        return needed._make(int(np.max(size, initial=0)) for size in map(np.asarray, needed))
    if given is None:
        raise ParameterError(
            "windows",
            "is needed for a stock table or a variance_to_mean under jit, vmap or grad, where "
            "array lengths cannot follow the data; "
            f"pass windows={helper}(...) of the systems you will use",
        )
    if not isinstance(given, type(needed)):
        problem = f"is {given}; it must come from {helper}, given the same parameters as this call"
        raise ParameterError("windows", problem)
    if not is_traced:
        least = choose_windows(None, needed, helper)
        if any(have < need for have, need in zip(given, least, strict=True)):
            raise ParameterError("windows", f"is {given}; these systems need at least {least}")
    return given


class Refusal(NamedTuple):
    """Systems for which a kernel has no answer, and what to say of them."""

    applies: Array
    parameter: str
    problem: str


def outgrown(windows: _Sizes, needed: _Sizes) -> Refusal:
    """The systems that do not fit their windows."""
    too_short = [jnp.asarray(have < need) for have, need in zip(windows, needed, strict=True)]
    return Refusal(functools.reduce(jnp.logical_or, too_short), "windows", "is too short")


def not_whole(parameter: str, values: Array, systems: Array) -> Refusal:
    """The systems with a fraction in this parameter, at any base."""
    is_fraction = values != jnp.floor(values)
    applies = is_fraction.any(0) if values.ndim > systems.ndim else is_fraction
    return Refusal(applies, parameter, "must be a whole number")


def void_unless_sound(results: _Results, defect: Array, refusals: Sequence[Refusal]) -> _Results:
    """Refuse systems that have no answer or fail the self-check.

    Under a transformation nothing can be raised, so their results and gradients become NaN.
    """
    for refusal in refusals:
        if not isinstance(refusal.applies, jax.core.Tracer) and np.any(np.asarray(refusal.applies)):
            index = np.argwhere(np.asarray(refusal.applies))[0]
            raise ParameterError(refusal.parameter, refusal.problem, tuple(map(int, index)))
    is_sound = defect <= LARGEST_DEFECT
    if not isinstance(is_sound, jax.core.Tracer) and not np.all(np.asarray(is_sound)):
        defects = np.asarray(jax.lax.stop_gradient(defect))
        refuse_defects(defects.ravel(), lambda row: np.unravel_index(row, defects.shape))
    for refusal in refusals:
        is_sound &= ~refusal.applies
    factor = jnp.where(is_sound, 1.0, jnp.nan)

    def void(value: Array) -> Array:
        return value * jnp.broadcast_to(factor, value.shape)

    return jax.tree.map(void, results)
