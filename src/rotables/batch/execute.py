"""Feed a kernel with chunks of systems from every core, and collect what it returns."""

import functools
import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from rotables.batch import progress
from rotables.batch.chunks import Chunk, cpu_chunks, gpu_chunks, gpu_width, streaming_chunks
from rotables.batch.compiling import run_tiles
from rotables.batch.devices import local_devices, platform_of
from rotables.batch.grouping import Group, group_systems, size_codes
from rotables.batch.kernel import BatchKernel, Layout, StreamingKernel, refuse_defects
from rotables.batch.memory import CALLS_IN_FLIGHT, call_bytes, system_bytes
from rotables.batch.systems import Arrays, Rows, Systems, row_numbers
from rotables.batch.threads import core_count, in_threads
from rotables.errors import DeviceMemoryError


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
    workers, platform = max(len(devices), core_count()) + 2, platform_of(devices[0])
    chunks = [list(some) for some in _chunks(kernel, systems, devices, workers)]
    outputs = _Outputs(len(systems))
    in_flight = workers if platform == "cpu" else CALLS_IN_FLIGHT
    places = itertools.cycle([(device, threading.Semaphore(in_flight)) for device in devices])

    def store(chunk: Chunk, results: Arrays) -> None:
        refuse_defects(
            results.pop("defect", np.zeros(1)),
            lambda row: systems.index_of(row_numbers(chunk.rows, len(systems))[row]),
        )
        outputs.store(chunk.rows, results)

    def run(task: tuple[Chunk, Any]) -> int:
        # Recursion here would make a reference cycle, which keeps every call's arrays alive.
        pending, (place, turn) = [task[0]], task[1]
        while pending:
            chunk = pending.pop()
            try:
                with turn:
                    results = _compute(kernel, systems, chunk, place)
            except jax.errors.JaxRuntimeError as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
                if math.prod(chunk.layout) == 1:
                    raise DeviceMemoryError(platform) from None
                pending += list(chunk.in_quarters())[::-1]
            else:
                store(chunk, results)
        return task[0].length

    # Taking each group's first chunk early lets the groups compile side by side.
    ordered = [group[0] for group in chunks] + [chunk for group in chunks for chunk in group[1:]]
    for count in in_threads(run, list(zip(ordered, places, strict=False)), workers):
        progress.advance(count)
    return outputs.finish()


def _chunks(
    kernel: Any, systems: Systems, devices: Sequence[Any], workers: int
) -> Iterator[Iterator[Chunk]]:
    """The chunks of each group that shares a compilation."""
    streams = isinstance(kernel, StreamingKernel)
    for group in [Group((), range(len(systems)))] if streams else _groups(kernel, systems, workers):
        if platform_of(devices[0]) != "cpu":
            shapes = {name: systems.own_shape(name) for name in systems.arrays}
            room = min(map(call_bytes, devices))
            width = gpu_width(room, system_bytes(kernel, group.sizes, shapes))
            yield gpu_chunks(group, width, len(devices))
        elif streams:
            yield streaming_chunks(kernel, group, workers)
        else:
            yield cpu_chunks(kernel, group, len(devices))


def _groups(kernel: BatchKernel, systems: Systems, workers: int) -> list[Group]:
    """Costly groups come first, so that none of their chunks is left to finish alone."""
    codes = np.empty(len(systems), np.int64)

    def measure(block: slice) -> None:
        inputs = systems.take(block)
        if kernel.layout is Layout.SYSTEMS_LAST:
            inputs = {name: np.ascontiguousarray(values.T) for name, values in inputs.items()}
        codes[block] = size_codes(kernel.needed_sizes(inputs))

    list(in_threads(measure, list(systems.blocks()), workers))
    groups = group_systems(codes, kernel.common_sizes, kernel.cost)
    return sorted(groups, key=lambda group: -kernel.cost(group.sizes))


def _compute(kernel: Any, systems: Systems, chunk: Chunk, device: Any) -> Arrays:
    size, used, tiles = math.prod(chunk.layout), chunk.tiles_run, {}
    filled = used * chunk.layout[1]  # Tiles that run are filled up with the last system.
    for name, values in systems.take(chunk.rows).items():
        if chunk.length < size:
            padded = np.empty((size, *values.shape[1:]))
            padded[: chunk.length], padded[chunk.length : filled] = values, values[-1]
            values = padded
        tiles[name] = values.reshape(*chunk.layout, *values.shape[1:])
    # These settings belong to the thread, and end with the block.
    with jax.enable_x64(True), jax.default_device(device):
        results = run_tiles(platform_of(device), kernel, chunk.sizes, tiles, used)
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
