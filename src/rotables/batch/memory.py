"""How much of a device's memory a kernel needs, and how much it may have."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import jax

from rotables.batch.compiling import run_tiles
from rotables.batch.kernel import Kernel

if TYPE_CHECKING:  # Importing jax.extend is slow, and adds an option to JAX's global config.
    from jax.extend.core import Jaxpr, JaxprEqn, Var

CALLS_IN_FLIGHT = 3
"""On one GPU: one computes, one is sent and one is fetched. Each may take a quarter of it."""
_ASSUMED_BYTES = 4 * 10**9
"""The memory of a device that does not report its own."""
# The compiler fuses many arrays away, but also reorders steps and copies what loops carry.
_HEADROOM = 2
# Each of these is one step, until it is lowered to a loop that carries so many arrays.
_ITERATED = ("igamma", "igammac", "regularized_incomplete_beta")
_LOOP_ARRAYS = 16


def call_bytes(device: jax.Device) -> int:
    """What one call may take of a GPU."""
    limit = (device.memory_stats() or {}).get("bytes_limit", _ASSUMED_BYTES)
    return int(limit) // (CALLS_IN_FLIGHT + 1)


def system_bytes(
    kernel: Kernel, sizes: tuple[int, ...], shapes: Mapping[str, tuple[int, ...]]
) -> int:
    """The budget of one system on a GPU, from the arrays that its program holds at one time."""
    return _system_bytes(kernel, sizes, tuple(shapes.items()))


@functools.lru_cache(256)
def _system_bytes(
    kernel: Kernel, sizes: tuple[int, ...], shapes: tuple[tuple[str, tuple[int, ...]], ...]
) -> int:
    tiles = {name: jax.ShapeDtypeStruct((1, 1, *shape), "float64") for name, shape in shapes}
    with jax.enable_x64(True):
        program = jax.make_jaxpr(functools.partial(run_tiles, "gpu", kernel, sizes))(tiles, 1)
    return _HEADROOM * _peak_bytes(program.jaxpr)


def inner_programs(step: "JaxprEqn") -> Iterator["Jaxpr"]:
    """The bodies and branches of one step of a traced program."""
    for value in step.params.values():
        for inner in value if isinstance(value, tuple) else (value,):
            if hasattr(inner, "eqns"):
                yield inner.jaxpr if hasattr(inner, "jaxpr") else inner


def _peak_bytes(program: "Jaxpr") -> int:
    """The most that a program holds, if it frees each array after the last step that reads it."""

    def size(array: "Var") -> int:
        assert isinstance(array.aval, jax.core.ShapedArray)
        return int(math.prod(array.aval.shape) * array.aval.dtype.itemsize)

    last_use = {id(array): n for n, step in enumerate(program.eqns) for array in step.invars}
    last_use |= {id(array): len(program.eqns) for array in program.outvars}
    freed = [0] * (len(program.eqns) + 1)
    held = peak = 0
    for number, step in enumerate(program.eqns):
        for array in step.outvars:
            held += size(array)
            freed[last_use.get(id(array), number)] += size(array)
        inner = max(map(_peak_bytes, inner_programs(step)), default=0)
        if step.primitive.name in _ITERATED:
            inner = _LOOP_ARRAYS * size(step.outvars[0])
        peak = max(peak, held + inner)
        held -= freed[number]
    return peak
