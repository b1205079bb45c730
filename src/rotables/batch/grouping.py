"""Group systems of like size, trading padding against the number of compilations.

Each distinct set of array lengths costs a compilation of about a second. So lengths are rounded
up a ladder, and groups are merged for as long as the padding costs next to nothing. A huge system
stays in a group of its own, because padding the others up to it would not be cheap.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

Cost = Callable[[Sequence[Any]], Any]
"""Estimated nanoseconds for one system with these lengths. It must accept arrays."""

# 0, 1, 2, 3, 4, 6, 8, 12, …: never more than half as much again.
_LADDER = np.unique([0, *(step << shift for shift in range(30) for step in (1, 3))])
_RUNG_OF_SMALL = np.searchsorted(_LADDER, np.arange(4097))
_MOST_GROUPS = 12
_SMALLEST_TABLE = np.array([32, 16])
# Nanoseconds of padding that are worth spending to save a compilation.
_BUDGET = ContextVar("padding_budget", default=6e6)
_SHORT_RUN_BUDGET = 5e8


class Group(NamedTuple):
    """Systems that share one compiled kernel."""

    sizes: tuple[int, ...]
    rows: np.ndarray | range


@contextmanager
def used_for(calls: int) -> Iterator[None]:
    """Pad more freely, because the compiled kernels will serve only this many calls.

    Even from the disk cache, loading a kernel takes a third of a second.
    """
    token = _BUDGET.set(max(_BUDGET.get(), _SHORT_RUN_BUDGET / calls**0.5))
    try:
        yield
    finally:
        _BUDGET.reset(token)


def size_codes(needed: Sequence[np.ndarray]) -> np.ndarray:
    """One integer per system that names its rung on the ladder for each length."""
    codes = np.zeros(np.broadcast_shapes(*map(np.shape, needed)), np.int64)
    for size in needed:
        size = np.asarray(size).astype(np.int64)
        small = size.max(initial=0) < len(_RUNG_OF_SMALL)
        codes *= len(_LADDER)
        codes += _RUNG_OF_SMALL[size] if small else np.searchsorted(_LADDER, size)
    return codes


def group_systems(codes: np.ndarray, common: Sequence[int], cost: Cost) -> list[Group]:
    """Split systems by their ``size_codes``. Small groups are padded to the ``common`` lengths."""
    distinct, counts = np.unique(codes, return_counts=True)
    rungs = np.unravel_index(distinct, [len(_LADDER)] * len(common))
    sizes, labels = _merge(_LADDER[np.stack(rungs, 1)], counts, cost)
    members: dict[tuple[int, ...], list[int]] = {}
    for label in np.unique(labels):
        chosen = _coarsen(sizes[label], counts[labels == label].sum(), common, cost)
        members.setdefault(chosen, []).append(label)
    if len(members) == 1:
        return [Group(next(iter(members)), range(len(codes)))]
    group_of_code = np.empty(len(distinct), np.int8)
    for number, merged in enumerate(members.values()):
        group_of_code[np.isin(labels, merged)] = number
    group_of_row = group_of_code[np.searchsorted(distinct, codes)]
    return [Group(key, np.flatnonzero(group_of_row == i)) for i, key in enumerate(members)]


def _merge(sizes: np.ndarray, counts: np.ndarray, cost: Cost) -> tuple[np.ndarray, np.ndarray]:
    """Merge the cheapest pair again and again. Returns lengths by label, and each code's label."""
    labels, counts = np.arange(len(sizes)), counts.astype(float)
    alive = np.ones(len(sizes), bool)

    def waste(rows: Any) -> np.ndarray:
        work = counts * cost(list(sizes.T.astype(float)))
        joined = np.maximum(sizes[rows, None], sizes[None]).astype(float)
        together = (counts[rows, None] + counts) * cost(list(np.moveaxis(joined, -1, 0)))
        allowed = alive & (np.arange(len(sizes)) != np.asarray(rows)[:, None])
        return np.where(allowed, together - work[rows, None] - work, np.inf)

    wastes = waste(np.arange(len(sizes)))
    for remaining in range(len(sizes), 1, -1):
        keep, drop = np.unravel_index(wastes.argmin(), wastes.shape)
        if wastes[keep, drop] > _BUDGET.get() and remaining <= _MOST_GROUPS:
            break
        sizes[keep] = np.maximum(sizes[keep], sizes[drop])
        counts[keep] += counts[drop]
        labels[labels == drop], alive[drop] = keep, False
        wastes[drop] = wastes[:, drop] = np.inf
        wastes[keep] = wastes[:, keep] = waste([keep])[0]
    return sizes, labels


def _coarsen(sizes: np.ndarray, count: int, common: Sequence[int], cost: Cost) -> tuple[int, ...]:
    """The roundest lengths that this group can afford, so that other calls reuse them."""
    for base in (4, 2):
        ratio = np.maximum(sizes, 1) / np.maximum(common, 1)
        factor = base ** np.maximum(np.ceil(np.log2(ratio) / np.log2(base)), 0)
        coarse = np.where(sizes > common, factor * np.maximum(common, 1), common)
        if count * (cost(list(coarse)) - cost(list(sizes.astype(float)))) <= _BUDGET.get() / 2:
            return tuple(int(size) for size in coarse)
    return tuple(int(size) for size in sizes)


def table_shapes(needed: np.ndarray) -> Iterator[tuple[np.ndarray, tuple[int, int]]]:
    """Group tables by the shape that holds their lengths at [table, axis].

    Each shape takes a compilation, so there are few, and they are the same from call to call.
    """
    factors = 2 ** np.ceil(np.log2(np.maximum(needed / _SMALLEST_TABLE, 1))).astype(int)
    # Up to half a million entries there is one proportion. Larger tables keep their own.
    together = factors.max(1, keepdims=True)
    shapes = np.where(together > 32, factors, together) * _SMALLEST_TABLE
    for rows, columns in np.unique(shapes, axis=0).tolist():
        yield np.flatnonzero((shapes == (rows, columns)).all(1)), (rows, columns)


def tight_shapes(needed: np.ndarray) -> Iterator[tuple[np.ndarray, tuple[int, int]]]:
    """The same where a shape costs nothing: tables of like lengths, at the longest of them."""
    codes = size_codes(list(needed.T))
    for code in np.unique(codes):
        members = np.flatnonzero(codes == code)
        yield members, tuple(needed[members].max(0).astype(int).tolist())


def in_pieces(
    members: np.ndarray, entries_each: int, most_entries: int = 3_000_000
) -> list[np.ndarray]:
    """Split some systems so that no piece has many more entries than this."""
    count = max(most_entries // entries_each, 1)
    return np.split(members, range(count, len(members), count))
