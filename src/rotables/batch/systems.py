"""Parameters that broadcast against each other, without being copied out to full size."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

Rows = slice | np.ndarray
Arrays = dict[str, np.ndarray]
Numbers = float | np.ndarray
"""One number, or a NumPy array of them."""

# A block of systems holds at most 8 MB of any one parameter.
_BLOCK_NUMBERS = 2**20


@dataclass(frozen=True)
class Systems:
    """A batch of systems, numbered in C order over ``shape``."""

    shape: tuple[int, ...]
    arrays: Mapping[str, np.ndarray]
    """Each has one axis for every axis of ``shape``, of that length or 1, then its own axes."""
    origin: "tuple[Systems, np.ndarray] | None" = None
    """The batch that these were taken from, and each one's row in it."""

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def own_shape(self, name: str) -> tuple[int, ...]:
        """The shape of one system's value: () or (bases,), for instance."""
        return self.arrays[name].shape[len(self.shape) :]

    def take(self, rows: Rows) -> Arrays:
        """Some systems' parameters, as float64 arrays with one leading axis."""
        count = len(range(len(self))[rows]) if isinstance(rows, slice) else len(rows)
        position = None
        taken = {}
        for name, array in self.arrays.items():
            batch_shape = array.shape[: len(self.shape)]
            value_shape = self.own_shape(name)
            if math.prod(batch_shape) == 1:
                values = array.reshape(1, *value_shape)
            elif batch_shape == self.shape and (array.flags.c_contiguous or len(batch_shape) == 1):
                values = _rows_of(array.reshape(len(self), *value_shape), rows)
            else:
                # Flattening this array would copy it out to full size, so it is indexed by axis.
                if position is None:
                    position = np.unravel_index(row_numbers(rows, len(self)), self.shape)
                index = (i if n > 1 else 0 for i, n in zip(position, batch_shape, strict=True))
                values = array[tuple(index)]
            values = values.astype(float, copy=False)
            if len(values) != count:
                values = np.broadcast_to(values, (count, *value_shape))
            taken[name] = values
        return taken

    def blocks(self, size: int = 16_384) -> Iterator[slice]:
        """Runs of systems that are short enough for temporary arrays to stay small."""
        widest = max(math.prod(self.own_shape(name)) for name in self.arrays)
        size = max(1, min(size, _BLOCK_NUMBERS // widest))
        for start in range(0, len(self), size):
            yield slice(start, min(start + size, len(self)))

    def subset(self, rows: np.ndarray) -> "Systems":
        """Some of the systems, along one axis."""
        return Systems((len(rows),), self.take(rows), (self, rows))

    def index_of(self, row: int) -> tuple[int, ...]:
        """Where a system stands in the caller's own arrays."""
        if self.origin is not None:
            return self.origin[0].index_of(int(self.origin[1][row]))
        return tuple(int(i) for i in np.unravel_index(row, self.shape))

    def with_arrays(self, arrays: Mapping[str, np.ndarray]) -> "Systems":
        """The same systems, described by other arrays."""
        return Systems(self.shape, arrays, self.origin)

    def with_axis(self, **varied: np.ndarray) -> "Systems":
        """Each system repeated along a new last axis, on which these parameters vary."""
        rank = len(self.shape)
        count = max(values.shape[-1] for values in varied.values())
        arrays = {name: np.expand_dims(values, rank) for name, values in self.arrays.items()}
        arrays |= {name: np.array(v, ndmin=rank + 1) for name, v in varied.items()}
        return Systems((*self.shape, count), arrays, (self, np.arange(len(self)).repeat(count)))

    def each(self, function: Callable[[Arrays], np.ndarray]) -> np.ndarray:
        """A function of the parameters, for all systems, worked out block by block."""
        blocks = list(self.blocks()) or [slice(0, 0)]
        return np.concatenate([function(self.take(block)) for block in blocks])

    def only(self, *names: str) -> "Systems":
        """The same systems with just these parameters, where they have them."""
        return self.with_arrays({name: self[name] for name in names if name in self})

    def without(self, *names: str) -> "Systems":
        """The same systems less these parameters."""
        return self.only(*(name for name in self.arrays if name not in names))


def _rows_of(array: np.ndarray, rows: Rows) -> np.ndarray:
    """``take`` is the quicker way to gather, where the array is contiguous."""
    if isinstance(rows, slice) or not array.flags.c_contiguous:
        return array[rows]
    return array.take(rows, 0)


def row_numbers(rows: Rows, count: int) -> np.ndarray:
    """The rows as an array, whether they came as one or as a slice."""
    return np.arange(*rows.indices(count)) if isinstance(rows, slice) else rows


def route(
    systems: Systems,
    mask: np.ndarray,
    where_true: Callable[[Systems], Arrays],
    where_false: Callable[[Systems], Arrays],
) -> Arrays:
    """Evaluate two kinds of system in two ways. Distributions are padded to the longer."""
    if not mask.any():
        return where_false(systems)
    if mask.all():
        return where_true(systems)
    chosen = where_true(systems.subset(np.flatnonzero(mask)))
    others = where_false(systems.subset(np.flatnonzero(~mask)))
    merged = {}
    for name in chosen:
        merged[name] = np.zeros((len(mask), *max(chosen[name].shape[1:], others[name].shape[1:])))
        for rows, values in ((mask, chosen[name]), (~mask, others[name])):
            corner = merged[name][:, *map(slice, values.shape[1:])]
            corner[rows] = values
    return merged
