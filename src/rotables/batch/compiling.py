"""Compile a kernel into a loop over tiles of systems.

On a CPU the compiler is tuned through options and metadata that JAX does not promise to keep. They
change only the speed. So if anything goes wrong with them, the kernel is compiled without any.
"""

import functools
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.batch.kernel import BatchKernel, Kernel, Layout, StreamingKernel, traced_for

Tiles = dict[str, Array]
"""A kernel's inputs or outputs by name, at [tile, system, …]."""

_CPU_COMPILER_OPTIONS = {
    # Use AVX-512 where the processor has it. That saves the plain kernel up to a tenth of its time.
    "xla_cpu_prefer_vector_width": 512,
    # Keep each call on one core, since other calls fill the rest.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_STREAMING_OPTIONS = {
    # A streaming kernel is one native function, so XLA must not make another of a short loop,
    # nor hand a sum or a product to a library, which it could not call from there.
    "xla_disable_hlo_passes": (
        "cpu-parallel-task-assigner,small-while-loop-hoisting,dot-library-rewriter"
    ),
    # LLVM's third level takes half as long again over it, and gains nothing.
    "xla_backend_optimization_level": 2,
}
# Where XLA cannot make a native function, it may abort the process, which leaves no way back.
# So one is asked only of the versions of JAX that the tests have run on.
_NEWEST_TESTED_JAX = (0, 11)
_UNTUNED: set[Kernel] = set()
"""The kernels that failed with the tuning, and ran without it."""


def run_tiles(
    platform: str, kernel: Kernel, sizes: tuple[int, ...], tiles: Mapping[str, AnyArray], used: int
) -> Tiles:
    """A kernel's outputs for inputs at [tile, system], arranged as suits that platform.

    Only the first tiles need be ``used``.
    """
    arguments = (platform, kernel, sizes, tiles, used)
    if platform != "cpu" or kernel in _UNTUNED:
        return _untuned(*arguments)
    try:
        tuned = _jitted(platform, isinstance(kernel, StreamingKernel))
        return jax.block_until_ready(tuned(*arguments))
    except Exception as error:
        if isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error):
            raise
    # A fault of the kernel's own is raised again here, and the tuning is not blamed for it.
    results = jax.block_until_ready(_untuned(*arguments))
    _UNTUNED.add(kernel)
    return results


@functools.cache
def _jitted(platform: str, streams: bool) -> Callable[..., Tiles]:
    """The loop over tiles, with the tuning for this platform and this kind of kernel."""
    if platform != "cpu":
        return _untuned
    function: Callable[..., Tiles] = _over_tiles
    options = _CPU_COMPILER_OPTIONS
    if streams and jax.__version_info__[:2] <= _NEWEST_TESTED_JAX:
        function = _over_tiles_natively
        options = options | _STREAMING_OPTIONS
    return jax.jit(function, static_argnums=(0, 1, 2), compiler_options=options)


def _over_tiles_natively(
    platform: str, kernel: Kernel, sizes: tuple[int, ...], tiles: Tiles, used: Array
) -> Tiles:
    """Have XLA make one native function of a streaming kernel's whole call, which halves its time.

    Otherwise its interpreter takes every step of every loop, and that costs more than the step's
    arithmetic.
    """
    # Imported here, so that a JAX without it fails where run_tiles can fall back.
    from jax.experimental.xla_metadata import set_xla_metadata

    results = _over_tiles(platform, kernel, sizes, tiles, used)
    defect = set_xla_metadata(results["defect"], xla_cpu_small_call="true", inlineable="false")
    return results | {"defect": defect}


def _over_tiles(
    platform: str, kernel: Kernel, sizes: tuple[int, ...], tiles: Tiles, used: Array
) -> Tiles:
    with traced_for(a_gpu=platform != "cpu"):
        if not isinstance(kernel, StreamingKernel):
            return _over_all_tiles(platform, kernel, sizes, tiles)
        each = functools.partial(_over_used_tiles, kernel)
        # The inner jit makes one call of it all, which is what can be marked as a native function.
        call = jax.jit(lambda tiles, used: _turned(functools.partial(each, used), tiles))
        return call(tiles, used)


_untuned = jax.jit(_over_tiles, static_argnums=(0, 1, 2))


def _over_all_tiles(
    platform: str, kernel: BatchKernel, sizes: tuple[int, ...], tiles: Tiles
) -> Tiles:
    """Hand each tile to a kernel with static lengths, in the layout that it asks for."""
    of_tile: Callable[[Tiles], Tiles] = functools.partial(kernel, sizes=sizes)
    if kernel.layout is Layout.ONE_SYSTEM:
        of_tile = functools.partial(lax.map, of_tile) if platform == "cpu" else jax.vmap(of_tile)
    each = functools.partial(lax.map, of_tile)
    return _turned(each, tiles) if kernel.layout is Layout.SYSTEMS_LAST else each(tiles)


def _turned(each: Callable[[Tiles], Tiles], tiles: Tiles) -> Tiles:
    """Reverse each tile's axes outside the loop. Inside, XLA would make all arithmetic strided."""
    turn = jax.vmap(jnp.transpose)
    return jax.tree.map(turn, each(jax.tree.map(turn, tiles)))


def _over_used_tiles(kernel: StreamingKernel, used: Array, tiles: Tiles) -> Tiles:
    """Only the first tiles hold systems, so a small batch shares a large one's compilation."""
    traced = jax.jit(kernel.__call__)

    def add_tile(number: Array, results: Tiles) -> Tiles:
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
