"""Feed a kernel with chunks of systems from every core, and collect what it returns."""

import functools
import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from rotables.batch import progress
from rotables.batch.chunks import Chunk, cpu_chunks, gpu_chunks, gpu_width, streaming_chunks
from rotables.batch.compiling import run_tiles
from rotables.batch.devices import local_devices, platform_of
from rotables.batch.grouping import Group, as_last_time, group_systems, size_codes
from rotables.batch.kernel import Kernel, Layout, StreamingKernel, refuse_defects
from rotables.batch.memory import CALLS_IN_FLIGHT, call_bytes, system_bytes
from rotables.batch.systems import Arrays, Rows, Systems, row_numbers
from rotables.batch.threads import core_count, in_threads
from rotables.errors import DeviceMemoryError

# Threads beyond those that can compute, so that gathering and storing overlap with the kernels.
_SPARE_WORKERS = 2


def execute(kernel: Kernel, systems: Systems, device: str = "auto") -> Arrays:
    """The kernel's outputs for all systems, with one leading axis.

    Systems are grouped by size, and each group is cut into chunks. The chunks are dealt out to the
    devices, and threads take them in turn: gather the inputs, call the kernel, store the outputs.
    An output whose last axis differs between groups is padded with zeros to the longest.
    """
    devices = local_devices(device)
    if not len(systems):
        return _no_outputs(kernel, systems)
    workers = max(len(devices), core_count()) + _SPARE_WORKERS
    groups = _groups(kernel, systems, workers)
    chunks = [list(_chunks(kernel, systems, group, devices, workers)) for group in groups]
    tasks = _dealt_out(_first_of_each_first(chunks), devices, workers)
    batch = _Batch(kernel, systems, _Outputs(len(systems)))
    for count in in_threads(batch.run, tasks, workers):
        progress.advance(count)
    return batch.outputs.finish()


class _Task(NamedTuple):
    """A chunk, and where it runs."""

    chunk: Chunk
    device: jax.Device
    turn: threading.Semaphore
    """Limits the calls that are in flight on that device."""


@dataclass(frozen=True)
class _Batch:
    """What the threads of one ``execute`` share."""

    kernel: Kernel
    systems: Systems
    outputs: "_Outputs"

    def run(self, task: _Task) -> int:
        """Compute and store a chunk, in quarters if memory runs out. Returns its length."""
        # A list of what is left, since recursion would keep a failed call's arrays alive.
        pending = [task.chunk]
        while pending:
            chunk = pending.pop()
            try:
                with task.turn:
                    results = _compute(self.kernel, self.systems, chunk, task.device)
            except jax.errors.JaxRuntimeError as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
                if math.prod(chunk.layout) == 1:
                    raise DeviceMemoryError(platform_of(task.device)) from None
                pending += reversed(list(chunk.in_quarters()))
            else:
                self._store(chunk, results)
        return task.chunk.length

    def _store(self, chunk: Chunk, results: Arrays) -> None:
        def index_of(row: int) -> tuple[int, ...]:
            return self.systems.index_of(row_numbers(chunk.rows, len(self.systems))[row])

        refuse_defects(results.pop("defect", np.zeros(1)), index_of)
        self.outputs.store(chunk.rows, results)


def _first_of_each_first(by_group: Sequence[Sequence[Chunk]]) -> list[Chunk]:
    """Taking each group's first chunk early lets the groups compile side by side."""
    firsts = [chunks[0] for chunks in by_group]
    return firsts + [chunk for chunks in by_group for chunk in chunks[1:]]


def _dealt_out(chunks: Sequence[Chunk], devices: Sequence[jax.Device], workers: int) -> list[_Task]:
    """Give the chunks to the devices in rotation."""
    in_flight = workers if platform_of(devices[0]) == "cpu" else CALLS_IN_FLIGHT
    places = itertools.cycle([(device, threading.Semaphore(in_flight)) for device in devices])
    return [_Task(chunk, *next(places)) for chunk in chunks]


def _chunks(
    kernel: Kernel, systems: Systems, group: Group, devices: Sequence[jax.Device], workers: int
) -> Iterator[Chunk]:
    """Cut a group to fit a GPU's memory or a CPU's cache."""
    if platform_of(devices[0]) != "cpu":
        shapes = {name: systems.own_shape(name) for name in systems.arrays}
        room = min(map(call_bytes, devices))
        width = gpu_width(room, system_bytes(kernel, group.sizes, shapes))
        return gpu_chunks(group, width, len(devices))
    if isinstance(kernel, StreamingKernel):
        return streaming_chunks(kernel, group, workers)
    return cpu_chunks(kernel, group, len(devices))


def _groups(kernel: Kernel, systems: Systems, workers: int) -> list[Group]:
    """The systems that share each compilation.

    Costly groups come first, so that none of their chunks is left to finish alone.
    """
    if isinstance(kernel, StreamingKernel):
        return [Group((), range(len(systems)))]
    codes = np.empty(len(systems), np.int64)

    def measure(block: slice) -> None:
        inputs = systems.take(block)
        if kernel.layout is Layout.SYSTEMS_LAST:
            inputs = {name: np.ascontiguousarray(values.T) for name, values in inputs.items()}
        codes[block] = size_codes(kernel.needed_sizes(inputs))

    list(in_threads(measure, list(systems.blocks()), workers))
    groups = group_systems(codes, kernel.common_sizes, kernel.cost)
    if kernel.common_sizes:
        groups = as_last_time(kernel, groups, codes, kernel.cost)
    return sorted(groups, key=lambda group: -float(kernel.cost(group.sizes)))


def _compute(kernel: Kernel, systems: Systems, chunk: Chunk, device: jax.Device) -> Arrays:
    """One call of the compiled kernel, with its outputs back on one axis."""
    tiles = {name: _in_tiles(values, chunk) for name, values in systems.take(chunk.rows).items()}
    # These settings belong to the thread, and end with the block.
    with jax.enable_x64(True), jax.default_device(device):
        results = run_tiles(platform_of(device), kernel, chunk.sizes, tiles, chunk.tiles_run)
    size = math.prod(chunk.layout)
    return {
        name: np.asarray(values).reshape(size, *values.shape[2:])[: chunk.length]
        for name, values in results.items()
    }


def _in_tiles(values: np.ndarray, chunk: Chunk) -> np.ndarray:
    """A parameter at [tile, system, …]. Tiles that run are filled up with the last system."""
    size = math.prod(chunk.layout)
    if chunk.length < size:
        padded = np.empty((size, *values.shape[1:]))
        padded[: chunk.length] = values
        padded[chunk.length : chunk.tiles_run * chunk.layout[1]] = values[-1]
        values = padded
    return values.reshape(*chunk.layout, *values.shape[1:])


def _no_outputs(kernel: Kernel, systems: Systems) -> Arrays:
    """Empty outputs, whose names and shapes come from tracing one made-up system."""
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
            shape = values.shape[1:]
            with self._lock:
                by_shape = self._arrays.setdefault(name, {})
                if shape not in by_shape:
                    by_shape[shape] = np.zeros((self._count, *shape))
            if isinstance(rows, slice):
                by_shape[shape][rows] = values
            else:
                _as_records(by_shape[shape])[rows] = _as_records(values)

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
