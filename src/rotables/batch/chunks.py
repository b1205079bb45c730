"""Cut a batch into chunks, each of which is one call of a compiled kernel."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rotables.batch.grouping import Group
from rotables.batch.kernel import BatchKernel, StreamingKernel
from rotables.batch.systems import Rows

# A CPU's tile stays in the cache. Wider tiles and longer calls than these gained nothing.
_TILE_NUMBERS = 2**16
_TILE_SYSTEMS = 128
_TILE_LANES = 160
# Several tiles go into a call, to spread the cost of dispatch. A call's outputs stay small enough
# for their memory to be reused.
_CALL_NUMBERS = 2**20
_CALL_NANOSECONDS = 2e7
_CALL_TILES = 64
_STREAMING_CALL_TILES = 256
# A GPU wants one tile, as wide as its memory allows.
_GPU_SYSTEMS = 2**18
# Each layout needs its own compilation, so the smaller ones are this many times apart.
_LAYOUT_RATIO = 16


class Chunk(NamedTuple):
    """Some systems, and the shape in which a kernel takes them."""

    sizes: tuple[int, ...]
    layout: tuple[int, int]
    """Tiles, and systems in each."""
    rows: Rows
    length: int
    skips: bool = False
    """Whether the kernel leaves out the tiles that hold no system."""

    @property
    def tiles_run(self) -> int:
        """The first so many."""
        return math.ceil(self.length / self.layout[1]) if self.skips else self.layout[0]

    def in_quarters(self) -> Iterator["Chunk"]:
        """The same systems in calls of a quarter of the size."""
        rows = range(self.rows.start, self.rows.stop) if isinstance(self.rows, slice) else self.rows
        width = max(math.prod(self.layout) // 4, 1)
        return _cut(Group(self.sizes, rows), (1, width), width)


def streaming_chunks(kernel: StreamingKernel, group: Group, workers: int) -> Iterator[Chunk]:
    """For a CPU: runs of systems, with one for every worker even if the systems are few."""
    fitting = min(_TILE_LANES / kernel.lanes, 2 * _TILE_NUMBERS / kernel.outputs)
    width = _power_of_two(fitting, _TILE_SYSTEMS)
    count = len(group.rows)
    tiles = _power_of_two(_CALL_NUMBERS / kernel.outputs / width / 2, _STREAMING_CALL_TILES)
    if tiles == 1:
        width = min(width, _LAYOUT_RATIO ** math.ceil(math.log(count, _LAYOUT_RATIO)))
    length = width * min(math.ceil(count / width / workers), tiles)
    return (chunk._replace(skips=True) for chunk in _cut(group, (tiles, width), length))


def cpu_chunks(kernel: BatchKernel, group: Group, devices: int) -> Iterator[Chunk]:
    """For a kernel with static lengths."""
    footprint = kernel.footprint(group.sizes)
    cost = float(kernel.cost(group.sizes))
    width = _power_of_two(_TILE_NUMBERS / footprint, _TILE_SYSTEMS)
    systems = min(_CALL_NUMBERS / footprint, _CALL_NANOSECONDS / cost)
    return _from_ladder(group, _power_of_two(systems / width, _CALL_TILES), width, devices)


def gpu_width(call_bytes: int, system_bytes: int) -> int:
    """The systems in a full call on a GPU."""
    return _power_of_two(call_bytes / system_bytes, _GPU_SYSTEMS)


def gpu_chunks(group: Group, width: int, devices: int) -> Iterator[Chunk]:
    """For either kind of kernel."""
    return _from_ladder(group, 1, width, devices)


def _from_ladder(group: Group, tiles: int, width: int, devices: int) -> Iterator[Chunk]:
    """A small group steps down to a smaller layout while a few calls of that would hold it."""
    size = tiles * width
    smallest = 32 if width >= 64 else 1
    few_calls = max(4, devices)
    while size > smallest:
        smaller = max(size // _LAYOUT_RATIO, smallest)
        if len(group.rows) > few_calls * smaller:
            break
        size = smaller
    return _cut(group, (max(size // width, 1), min(size, width)), size)


def _cut(group: Group, layout: tuple[int, int], length: int) -> Iterator[Chunk]:
    for start in range(0, len(group.rows), length):
        rows = group.rows[start : start + length]
        where = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
        yield Chunk(group.sizes, layout, where, len(rows))


def _power_of_two(bound: float, most: int) -> int:
    return 1 << (int(min(max(bound, 1), most)).bit_length() - 1)
