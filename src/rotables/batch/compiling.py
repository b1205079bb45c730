"""Compile a kernel into a loop over tiles of systems."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from rotables.batch.kernel import FOR_A_GPU, Layout, StreamingKernel

# Use AVX-512 where the processor has it, and keep each call on one core: other calls fill the rest.
_CPU_COMPILER_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
# A streaming kernel is one native function, so XLA must not make another of a short loop,
# nor hand a sum or a product to a library, which it could not call from there.
# LLVM's third level takes half as long again over it, and gains nothing.
_STREAMING_OPTIONS = {
    "xla_disable_hlo_passes": (
        "cpu-parallel-task-assigner,small-while-loop-hoisting,dot-library-rewriter"
    ),
    "xla_backend_optimization_level": 2,
}


def run_tiles(platform: str, kernel: Any, sizes: tuple[int, ...], tiles: Any, used: Any) -> Any:
    """A kernel's outputs for inputs at [tile, system], arranged as suits that platform.

    Only the first tiles need be ``used``.
    """
    function = _jitted(platform, isinstance(kernel, StreamingKernel))
    return function(platform, kernel, sizes, tiles, used)


@functools.cache
def _jitted(platform: str, streams: bool) -> Any:
    options = _CPU_COMPILER_OPTIONS | (_STREAMING_OPTIONS if streams else {})
    return jax.jit(
        _over_tiles,
        static_argnums=(0, 1, 2),
        compiler_options=options if platform == "cpu" else None,
    )


def _over_tiles(
    platform: str, kernel: Any, sizes: tuple[int, ...], tiles: dict[str, Any], used: Any
) -> dict[str, Any]:
    if not isinstance(kernel, StreamingKernel):
        of_tile: Callable[..., Any] = functools.partial(kernel, sizes=sizes)
        if kernel.layout is Layout.ONE_SYSTEM:
            of_tile = (
                functools.partial(lax.map, of_tile) if platform == "cpu" else jax.vmap(of_tile)
            )
        each = functools.partial(lax.map, of_tile)
        token = FOR_A_GPU.set(platform != "cpu")
        try:
            return _turned(each, tiles) if kernel.layout is Layout.SYSTEMS_LAST else each(tiles)
        finally:
            FOR_A_GPU.reset(token)
    each = functools.partial(_over_used_tiles, kernel)
    results = jax.jit(lambda tiles, used: _turned(functools.partial(each, used), tiles))(
        tiles, used
    )
    if platform == "cpu":
        # XLA then makes one native function of the whole call. Otherwise its interpreter takes
        # every step of every loop, which costs more than the step's arithmetic.
        whole = {"xla_cpu_small_call": "true", "inlineable": "false"}
        results["defect"] = set_xla_metadata(results["defect"], **whole)
    return results


def _turned(each: Callable[..., dict[str, Any]], tiles: dict[str, Any]) -> dict[str, Any]:
    """Reverse each tile's axes outside the loop. Inside, XLA would make all arithmetic strided."""
    turn = jax.vmap(jnp.transpose)
    return jax.tree.map(turn, each(jax.tree.map(turn, tiles)))


def _over_used_tiles(kernel: StreamingKernel, used: Any, tiles: dict[str, Any]) -> dict[str, Any]:
    """Only the first tiles hold systems, so a small batch shares a large one's compilation."""
    traced = jax.jit(kernel.__call__)

    def add_tile(number: Any, results: dict[str, Any]) -> dict[str, Any]:
        tile = traced({name: values[number] for name, values in tiles.items()})
        return {
            k: lax.dynamic_update_index_in_dim(results[k], v, number, 0) for k, v in tile.items()
        }

    shapes = jax.eval_shape(traced, {name: values[0] for name, values in tiles.items()})
    count = len(next(iter(tiles.values())))
    empty = {name: jnp.zeros((count, *value.shape)) for name, value in shapes.items()}
    # XLA aborts on a native function that has an argument which it never reads.
    empty["defect"] += 0 * sum(values.ravel()[0] for values in tiles.values())
    return lax.fori_loop(0, used, add_tile, empty)
