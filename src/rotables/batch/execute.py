"""Feed a kernel with chunks of systems from every core, and collect what it returns."""

import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from rotables.batch import progress
from rotables.batch.devices import core_count, local_devices
from rotables.batch.grouping import Group, group_systems, size_codes
from rotables.batch.kernel import BatchKernel, refuse_defects
from rotables.batch.systems import Arrays, Rows, Systems, row_numbers

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


class _Budget(NamedTuple):
    """How much one call of a compiled kernel takes on. A call loops over its tiles."""

    tile_numbers: int
    tile_systems: int
    call_numbers: int
    call_nanoseconds: float
    call_tiles: int


# A CPU tile stays in the cache, and several go into a call to spread the cost of dispatch.
# A call's outputs stay small enough for their memory to be reused. A GPU wants one wide tile.
_BUDGETS = {"cpu": _Budget(2**16, 128, 2**20, 2e7, 64), "gpu": _Budget(2**26, 65_536, 0, 0, 1)}
# Use AVX-512 where the processor has it, and keep each call on one core: other calls fill the rest.
_CPU_COMPILER_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


class _Chunk(NamedTuple):
    sizes: tuple[int, ...]
    layout: tuple[int, int]
    """Tiles, and systems in each."""
    rows: Rows
    length: int


def execute(kernel: BatchKernel, systems: Systems, device: str = "auto") -> Arrays:
    """The kernel's outputs for all systems, with one leading axis.

    An output whose last axis differs between groups is padded with zeros to the longest.
    """
    devices = local_devices(device)
    if not len(systems):
        return _no_outputs(kernel, systems)
    # One more than can compute, so that gathering and storing overlap with the kernels.
    workers = max(len(devices), core_count()) + 1
    codes = np.empty(len(systems), np.int64)

    def measure(block: slice) -> None:
        inputs = systems.take(block)
        if kernel.systems_last:
            inputs = {name: np.ascontiguousarray(values.T) for name, values in inputs.items()}
        codes[block] = size_codes(kernel.needed_sizes(inputs))

    list(_in_threads(measure, list(systems.blocks()), workers))
    groups = group_systems(codes, kernel.common_sizes, kernel.cost)
    # Costly groups go first, so that none of their chunks is left to finish alone.
    groups.sort(key=lambda group: -kernel.cost(group.sizes))
    budget = _BUDGETS[devices[0].platform]
    chunks = [list(_split(kernel, group, budget, len(devices))) for group in groups]
    outputs = _Outputs(len(systems))
    places = itertools.cycle(devices)

    def run(task: tuple[_Chunk, Any]) -> int:
        chunk, place = task
        results = _compute(kernel, systems, chunk, place)
        refuse_defects(
            results.pop("defect", np.zeros(1)),
            lambda row: systems.index_of(row_numbers(chunk.rows, len(systems))[row]),
        )
        outputs.store(chunk.rows, results)
        return chunk.length

    # Taking each group's first chunk early lets the groups compile side by side.
    ordered = [group[0] for group in chunks] + [chunk for group in chunks for chunk in group[1:]]
    for count in _in_threads(run, list(zip(ordered, places, strict=False)), workers):
        progress.advance(count)
    return outputs.finish()


def _split(kernel: BatchKernel, group: Group, budget: _Budget, devices: int) -> Iterator[_Chunk]:
    """Cut a group into chunks of one layout, from a short ladder of layouts."""
    footprint, cost = kernel.footprint(group.sizes), kernel.cost(group.sizes)
    width = _power_of_two(budget.tile_numbers / footprint, budget.tile_systems)
    systems = min(budget.call_numbers / footprint, budget.call_nanoseconds / cost)
    tiles = _power_of_two(systems / width, budget.call_tiles)
    size, smallest = tiles * width, 32 if width >= 64 else 1
    while size > smallest and len(group.rows) <= max(4, devices) * max(size // 16, smallest):
        size = max(size // 16, smallest)
    layout = (max(size // width, 1), min(size, width))
    for start in range(0, len(group.rows), size):
        rows = group.rows[start : start + size]
        where = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
        yield _Chunk(group.sizes, layout, where, len(rows))


def _power_of_two(bound: float, most: int) -> int:
    return 1 << (int(min(max(bound, 1), most)).bit_length() - 1)


@functools.cache
def _compiled(platform: str) -> Any:
    options = _CPU_COMPILER_OPTIONS if platform == "cpu" else None
    return jax.jit(_over_tiles, static_argnums=(0, 1), compiler_options=options)


def _over_tiles(
    kernel: BatchKernel, sizes: tuple[int, ...], tiles: dict[str, Any]
) -> dict[str, Any]:
    if not kernel.systems_last:
        return jax.lax.map(lambda tile: kernel(tile, sizes), tiles)

    def one_tile(tile: dict[str, Any]) -> dict[str, Any]:
        return {name: jnp.moveaxis(v.T, 0, -1) for name, v in kernel(tile, sizes).items()}

    # The systems' axis moves outside the loop. Inside, XLA would make all arithmetic strided.
    turned = {name: jax.vmap(jnp.transpose)(values) for name, values in tiles.items()}
    return {name: jnp.moveaxis(v, -1, 1) for name, v in jax.lax.map(one_tile, turned).items()}


def _compute(kernel: BatchKernel, systems: Systems, chunk: _Chunk, device: Any) -> Arrays:
    size = chunk.layout[0] * chunk.layout[1]
    tiles = {}
    for name, values in systems.take(chunk.rows).items():
        if chunk.length < size:
            values = values[np.minimum(np.arange(size), chunk.length - 1)]
        tiles[name] = values.reshape(*chunk.layout, *values.shape[1:])
    # These settings belong to the thread, and end with the block.
    with jax.enable_x64(True), jax.default_device(device):
        results = _compiled(device.platform)(kernel, chunk.sizes, tiles)
    return {
        name: np.asarray(values).reshape(size, *values.shape[2:])[: chunk.length]
        for name, values in results.items()
    }


def _no_outputs(kernel: BatchKernel, systems: Systems) -> Arrays:
    inputs = {name: np.zeros((1, 1, *systems.own_shape(name))) for name in systems.arrays}
    with jax.enable_x64(True):
        shapes = _compiled("cpu").eval_shape(kernel, tuple(kernel.common_sizes), inputs)
    shapes.pop("defect", None)
    return {name: np.empty((0, *value.shape[2:])) for name, value in shapes.items()}


class _Outputs:
    """Full-size outputs that threads fill in. Each shape of an output has its own array."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._arrays: dict[str, dict[tuple[int, ...], np.ndarray]] = {}
        self._lock = threading.Lock()

    def store(self, rows: Rows, results: Arrays) -> None:
        for name, values in results.items():
            own = values.shape[1:]
            with self._lock:
                by_shape = self._arrays.setdefault(name, {})
                if own not in by_shape:
                    by_shape[own] = np.zeros((self._count, *own))
            _as_records(by_shape[own])[rows] = _as_records(values)

    def finish(self) -> Arrays:
        outputs = {}
        for name, by_shape in self._arrays.items():
            outputs[name] = longest = by_shape.pop(max(by_shape))
            for shorter in by_shape.values():
                longest[..., : shorter.shape[-1]] += shorter
        return outputs


def _as_records(array: np.ndarray) -> np.ndarray:
    """View each system's numbers as one item, which NumPy scatters several times faster."""
    flat = array.reshape(len(array), -1)
    return flat.view(np.dtype((np.void, flat.shape[1] * flat.itemsize)))[:, 0]


def _in_threads(
    function: Callable[[_Task], _Outcome], tasks: Sequence[_Task], workers: int
) -> Iterator[_Outcome]:
    if len(tasks) == 1:
        yield function(tasks[0])
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
