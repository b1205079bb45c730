"""Fit a kernel whose loops follow its data for a caller's ``jit``, ``vmap`` and ``grad``.

Such a loop has no reverse derivative, and ``vmap`` would give every system its own counter. Both
are avoided here, because systems are independent of one another:

- One forward pass finds the slope of every result by one input, in all systems at once. A few such
  passes give all partial derivatives, and reverse mode then has only to multiply by them.
- A mapped axis only adds systems, so it is folded into their axis.

The kernel's arrays have the systems on their last axis. An input with a leading axis, such as the
bases, may move only the results that have that axis too, and only at its own place on it.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from rotables.batch.kernel import FOR_A_GPU, traced_for

_Varied = TypeVar("_Varied")
"""The arrays that a kernel has derivatives by."""
_Fixed = TypeVar("_Fixed")
_Results = TypeVar("_Results")
_Tree = TypeVar("_Tree")

_CPU_LANES = 5_120
"""Numbers in a tile's vectors. Fewer are lost in the cost of a step, and more leave the cache."""
_GPU_LANES = 2**21
"""Enough to fill a card, and few enough for any card's memory."""


def transformable(
    kernel: Callable[[_Varied, _Fixed], _Results],
) -> Callable[[_Varied, _Fixed], _Results]:
    """The same kernel, with derivatives of any order in either mode. It needs forward ones."""
    function = jax.custom_jvp(lambda varied, fixed: _arranged(kernel, varied, fixed))

    @function.defjvp
    def derivative(
        inputs: tuple[_Varied, _Fixed], changes: tuple[_Varied, _Fixed]
    ) -> tuple[_Results, _Results]:
        results, partials = transformable(functools.partial(_with_partials, kernel))(*inputs)
        chained = functools.partial(_chained, jax.tree.leaves(changes[0]))
        return results, jax.tree.map(chained, results, *partials)

    return function


def _with_partials(
    kernel: Callable[[_Varied, _Fixed], _Results], varied: _Varied, fixed: _Fixed
) -> tuple[_Results, list[_Results]]:
    """The results, and their slopes by each of the varied arrays."""
    arrays, structure = jax.tree.flatten(varied)

    def along(direction: Array) -> tuple[_Results, _Results]:
        changes = [jnp.full_like(array, direction[n]) for n, array in enumerate(arrays)]
        tangent = jax.tree.unflatten(structure, changes)
        return jax.jvp(lambda values: kernel(values, fixed), (varied,), (tangent,))

    results, slopes = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(arrays)))
    return results, [jax.tree.map(lambda s, n=n: s[n], slopes) for n in range(len(arrays))]


def _chained(changes: list[Array], result: Array, *partials: Array) -> Array:
    """A result's change, from those of the inputs that can move it."""
    terms = [
        partial * jnp.broadcast_to(change, result.shape)
        for partial, change in zip(partials, changes, strict=True)
        if change.ndim <= result.ndim
    ]
    return functools.reduce(jnp.add, terms)


def _arranged(
    kernel: Callable[[_Varied, _Fixed], _Results], varied: _Varied, fixed: _Fixed
) -> _Results:
    """In the tiles and loops that suit the platform, unless the batch layer has seen to that."""
    if FOR_A_GPU.get() is not None:
        return kernel(varied, fixed)

    @custom_vmap
    def on_any_platform(inputs: tuple[_Varied, _Fixed]) -> _Results:
        return lax.platform_dependent(
            inputs,
            cpu=functools.partial(_in_tiles, kernel, False),
            default=functools.partial(_in_tiles, kernel, True),
        )

    @on_any_platform.def_vmap
    def with_more_systems(
        copies: int, is_mapped: list[object], inputs: tuple[_Varied, _Fixed]
    ) -> tuple[_Results, _Results]:
        def for_each_copy(values: Array, is_mapped: bool) -> Array:
            return values if is_mapped else jnp.broadcast_to(values, (copies, *values.shape))

        results = on_any_platform(_joined(jax.tree.map(for_each_copy, inputs, *is_mapped)))
        systems = jax.tree.leaves(inputs)[0].shape[-1]
        return _split(results, copies, systems), jax.tree.map(lambda _: True, results)

    return on_any_platform((varied, fixed))


def _in_tiles(
    kernel: Callable[[_Varied, _Fixed], _Results], for_a_gpu: bool, inputs: tuple[_Varied, _Fixed]
) -> _Results:
    """One tile after another. The last is filled up with the last system."""
    widest = max(jax.tree.leaves(inputs), key=jnp.size)
    systems = widest.shape[-1]
    tiles = min(-(-widest.size // (_GPU_LANES if for_a_gpu else _CPU_LANES)), systems)

    def of_tile(tile: tuple[_Varied, _Fixed]) -> _Results:
        with traced_for(for_a_gpu):
            return kernel(*tile)

    if tiles <= 1:
        return of_tile(inputs)
    # Whole vectors of the processor, so that no loop has a remainder.
    width = 8 * -(-systems // (8 * tiles))

    def filled_up(values: Array) -> Array:
        edges = [(0, 0)] * (values.ndim - 1) + [(0, tiles * width - systems)]
        return jnp.pad(values, edges, mode="edge")

    results = lax.map(of_tile, _split(jax.tree.map(filled_up, inputs), tiles, width))
    return jax.tree.map(lambda values: values[..., :systems], _joined(results))


def _split(arrays: _Tree, pieces: int, length: int) -> _Tree:
    """Cut the systems' axis, and put the pieces on a new first axis."""

    def split(values: Array) -> Array:
        return jnp.moveaxis(values.reshape(*values.shape[:-1], pieces, length), -2, 0)

    return jax.tree.map(split, arrays)


def _joined(arrays: _Tree) -> _Tree:
    """The reverse of ``_split``."""

    def joined(values: Array) -> Array:
        pieces, *others, length = values.shape
        return jnp.moveaxis(values, 0, -2).reshape(*others, pieces * length)

    return jax.tree.map(joined, arrays)
