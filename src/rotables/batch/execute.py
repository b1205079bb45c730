"""Feed a kernel with chunks of systems from every core, and collect what it returns."""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from rotables.batch import progress
from rotables.batch.compiling import run_tiles
from rotables.batch.devices import core_count, local_devices
from rotables.batch.grouping import Group, group_systems, size_codes
from rotables.batch.kernel import BatchKernel, StreamingKernel, refuse_defects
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
    tile_lanes: int
    """For a streaming kernel."""


# A CPU tile stays in the cache, and several go into a call to spread the cost of dispatch.
# A call's outputs stay small enough for their memory to be reused. A GPU wants one wide tile.
_BUDGETS = {
    "cpu": _Budget(2**16, 128, 2**20, 2e7, 64, 160),
    "gpu": _Budget(2**26, 65_536, 0, 0, 1, 2**19),
}


class _Chunk(NamedTuple):
    sizes: tuple[int, ...]
    layout: tuple[int, int]
    """Tiles, and systems in each."""
    rows: Rows
    length: int


def execute(
    kernel: BatchKernel | StreamingKernel, systems: Systems, device: str = "auto"
) -> Arrays:
    """The kernel's outputs for all systems, with one leading axis.

    An output whose last axis differs between groups is padded with zeros to the longest.
    """
    devices = local_devices(device)
    if not len(systems):
        return _no_outputs(kernel, systems)
    # More than can compute, so that gathering and storing overlap with the kernels.
    workers, budget = max(len(devices), core_count()) + 2, _BUDGETS[devices[0].platform]
    if isinstance(kernel, StreamingKernel):
        chunks = [list(_in_order(kernel, len(systems), budget, workers))]
    else:
        groups = _groups(kernel, systems, workers)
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


def _in_order(
    kernel: StreamingKernel, count: int, budget: _Budget, workers: int
) -> Iterator[_Chunk]:
    """Cut the systems into runs, with one for every worker even if the systems are few."""
    fitting = min(budget.tile_lanes / kernel.lanes, 2 * budget.tile_numbers / kernel.outputs)
    width = _power_of_two(fitting, budget.tile_systems)
    tiles = _power_of_two(budget.call_numbers / kernel.outputs / width / 2, 256)
    if tiles == 1:
        width = min(width, 16 ** math.ceil(math.log(count, 16)))
    length = width * min(math.ceil(count / width / workers), tiles)
    for start in range(0, count, length):
        stop = min(start + length, count)
        yield _Chunk((), (tiles, width), slice(start, stop), stop - start)


def _groups(kernel: BatchKernel, systems: Systems, workers: int) -> list[Group]:
    """Costly groups come first, so that none of their chunks is left to finish alone."""
    codes = np.empty(len(systems), np.int64)

    def measure(block: slice) -> None:
        inputs = systems.take(block)
        if kernel.systems_last:
            inputs = {name: np.ascontiguousarray(values.T) for name, values in inputs.items()}
        codes[block] = size_codes(kernel.needed_sizes(inputs))

    list(_in_threads(measure, list(systems.blocks()), workers))
    groups = group_systems(codes, kernel.common_sizes, kernel.cost)
    return sorted(groups, key=lambda group: -kernel.cost(group.sizes))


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


def _compute(kernel: Any, systems: Systems, chunk: _Chunk, device: Any) -> Arrays:
    size, used = math.prod(chunk.layout), math.ceil(chunk.length / chunk.layout[1])
    # Tiles that run are filled up with the last system. A streaming kernel skips the others.
    filled, tiles = used * chunk.layout[1] if isinstance(kernel, StreamingKernel) else size, {}
    for name, values in systems.take(chunk.rows).items():
        if chunk.length < size:
            padded = np.empty((size, *values.shape[1:]))
            padded[: chunk.length], padded[chunk.length : filled] = values, values[-1]
            values = padded
        tiles[name] = values.reshape(*chunk.layout, *values.shape[1:])
    # These settings belong to the thread, and end with the block.
    with jax.enable_x64(True), jax.default_device(device):
        results = run_tiles(device.platform, kernel, chunk.sizes, tiles, used)
    return {
        name: np.asarray(values).reshape(size, *values.shape[2:])[: chunk.length]
        for name, values in results.items()
    }


def _no_outputs(kernel: Any, systems: Systems) -> Arrays:
    inputs = {name: np.zeros((1, 1, *systems.own_shape(name))) for name in systems.arrays}
    with jax.enable_x64(True):
        sizes = tuple(getattr(kernel, "common_sizes", ()))
        shapes = jax.eval_shape(functools.partial(run_tiles, "any", kernel, sizes), inputs, 1)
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
            if isinstance(rows, slice):
                by_shape[own][rows] = values
            else:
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
