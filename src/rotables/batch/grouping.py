"""Group systems of like size, trading padding against the number of compilations.

Each distinct set of array lengths costs a compilation of about a second. So lengths are rounded
up a ladder, and groups are merged for as long as the padding costs next to nothing. A huge system
stays in a group of its own, because padding the others up to it would not be cheap.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from rotables.batch.systems import Numbers

Cost = Callable[[Sequence[Numbers]], Numbers]
"""Estimated nanoseconds for one system with these lengths. It must accept arrays."""

# 0, 1, 2, 3, 4, 6, 8, 12, …: never more than half as much again.
_LADDER = np.unique([0, *(step << shift for shift in range(30) for step in (1, 3))])
# Most lengths are short, and looking up their rung is quicker than searching for it.
_RUNG_OF_SMALL = np.searchsorted(_LADDER, np.arange(4097))
# However costly the padding, one batch waits for no more compilations than this.
_MOST_GROUPS = 12
# Nanoseconds of padding that are worth spending to save a compilation. This is far less than a
# compilation takes, since the padding is paid again by every call that reuses it.
_BUDGET = ContextVar("padding_budget", default=6e6)
_LAST_SIZES: ContextVar[dict[Hashable, list[tuple[int, ...]]] | None] = ContextVar(
    "last_sizes", default=None
)
_TRIFLES_IN_A_BUDGET = 10
# For kernels that serve one call, it is of the order of loading or compiling one.
_SHORT_RUN_BUDGET = 5e8
# Stock tables are this shape, in depot and base stocks, times powers of two.
_SMALLEST_TABLE = np.array([32, 16])
# Up to this factor, or half a million entries, both axes grow together, which keeps shapes few.
_LARGEST_COMMON_FACTOR = 32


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
    remembered = _LAST_SIZES.set({})
    try:
        yield
    finally:
        _LAST_SIZES.reset(remembered)
        _BUDGET.reset(token)


def as_last_time(
    kernel: Hashable, groups: list[Group], codes: np.ndarray, cost: Cost
) -> list[Group]:
    """In a short run, the kernel's last lengths, if they hold these systems nearly as cheaply.

    A plan evaluates its catalogue many times with small changes, and none should compile anew.
    """
    last_sizes = _LAST_SIZES.get()
    if last_sizes is None:
        return groups
    if kernel in last_sizes:
        again = _within(last_sizes[kernel], codes, cost)
        new = {group.sizes for group in groups} - set(last_sizes[kernel])
        if again and _total(again, cost) <= _total(groups, cost) + len(new) * _BUDGET.get():
            return again
    last_sizes[kernel] = [group.sizes for group in groups]
    return groups


def _within(offered: list[tuple[int, ...]], codes: np.ndarray, cost: Cost) -> list[Group]:
    """Each system at the cheapest lengths that hold it. No groups, if any system fits none."""
    offered = sorted(offered, key=lambda sizes: float(cost(sizes)))
    distinct, kind = np.unique(codes, return_inverse=True)
    needed = _lengths_of(distinct, len(offered[0]))
    holds = np.asarray((np.array(offered) >= needed[:, None]).all(-1))
    if not holds.any(1).all():
        return []
    choice = holds.argmax(1)[kind]
    return [Group(offered[n], np.flatnonzero(choice == n)) for n in np.unique(choice)]


def _total(groups: list[Group], cost: Cost) -> float:
    return sum(len(group.rows) * float(cost(group.sizes)) for group in groups)


def size_codes(needed: Sequence[Numbers]) -> np.ndarray:
    """One integer per system that names its rung on the ladder for each length."""
    codes = np.zeros(np.broadcast_shapes(*map(np.shape, needed)), np.int64)
    for length in needed:
        size = np.asarray(length).astype(np.int64)
        small = size.max(initial=0) < len(_RUNG_OF_SMALL)
        codes *= len(_LADDER)
        codes += _RUNG_OF_SMALL[size] if small else np.searchsorted(_LADDER, size)
    return codes


def group_systems(codes: np.ndarray, common: Sequence[int], cost: Cost) -> list[Group]:
    """Split systems by their ``size_codes``. Small groups are padded to the ``common`` lengths.

    Each distinct code starts as a group. Groups are merged while that is cheap, and each then takes
    the roundest lengths that it can afford. Those that come to the same lengths become one.
    """
    distinct, counts = np.unique(codes, return_counts=True)
    lengths = _lengths_of(distinct, len(common))
    hosts, host_of = np.unique(_hosts(lengths, counts, cost), return_inverse=True)
    merged = _merge(lengths[hosts], np.bincount(host_of, counts), cost)
    merged = merged._replace(labels=merged.labels[host_of])
    labels_by_sizes: dict[tuple[int, ...], list[int]] = {}
    for label in np.unique(merged.labels):
        count = counts[merged.labels == label].sum()
        sizes = _coarsen(merged.sizes[label], count, common, cost)
        labels_by_sizes.setdefault(sizes, []).append(label)
    if len(labels_by_sizes) == 1:
        return [Group(next(iter(labels_by_sizes)), range(len(codes)))]

    group_of_code = np.empty(len(distinct), np.int8)
    for number, labels in enumerate(labels_by_sizes.values()):
        group_of_code[np.isin(merged.labels, labels)] = number
    group_of_row = group_of_code[np.searchsorted(distinct, codes)]
    return [
        Group(sizes, np.flatnonzero(group_of_row == number))
        for number, sizes in enumerate(labels_by_sizes)
    ]


def _lengths_of(codes: np.ndarray, lengths_each: int) -> np.ndarray:
    """The rungs that ``size_codes`` named, at [code, length]."""
    rungs = np.unravel_index(codes, [len(_LADDER)] * lengths_each)
    return _LADDER[np.stack(rungs, 1)]


def _hosts(sizes: np.ndarray, counts: np.ndarray, cost: Cost) -> np.ndarray:
    """For each group, the cheapest longer one that it joins for next to nothing; or itself.

    This leaves few groups for ``_merge``, which works out new costs after every merger.
    """
    each = np.asarray(cost(list(sizes.T.astype(float))))
    holds = (sizes[None] >= sizes[:, None]).all(-1)
    wastes = np.where(holds, counts[:, None] * (each[None] - each[:, None]), np.inf)
    hosts = np.arange(len(sizes))
    stays = np.zeros(len(sizes), bool)
    for group in np.argsort(-each, kind="stable"):
        offers = np.where(stays, wastes[group], np.inf)
        if offers.min() < _BUDGET.get() / _TRIFLES_IN_A_BUDGET:
            hosts[group] = offers.argmin()
        else:
            stays[group] = True
    return hosts


class _Merged(NamedTuple):
    """A merged group is labelled by the number of one of its codes."""

    sizes: np.ndarray
    """At [label, length]."""
    labels: np.ndarray
    """Of each code."""


def _merge(sizes: np.ndarray, counts: np.ndarray, cost: Cost) -> _Merged:
    """Merge the pair that wastes least, until that is over budget and the groups are few enough."""
    groups = np.arange(len(sizes))
    labels = groups.copy()
    counts = counts.astype(float)
    alive = np.ones(len(sizes), bool)
    each = np.asarray(cost(list(sizes.T.astype(float))))

    def waste(chosen: np.ndarray) -> np.ndarray:
        """The nanoseconds that a merger would add, at [chosen group, any group]."""
        apart = counts * each
        joined = np.maximum(sizes[chosen, None], sizes[None]).astype(float)
        together = (counts[chosen, None] + counts) * cost(list(np.moveaxis(joined, -1, 0)))
        allowed = alive & (groups != chosen[:, None])
        return np.where(allowed, together - apart[chosen, None] - apart, np.inf)

    wastes = waste(groups)
    for remaining in range(len(sizes), 1, -1):
        keep, drop = divmod(int(wastes.argmin()), len(wastes))
        added = wastes[keep, drop]
        if added > _BUDGET.get() and remaining <= _MOST_GROUPS:
            break
        together = added + counts[keep] * each[keep] + counts[drop] * each[drop]
        sizes[keep] = np.maximum(sizes[keep], sizes[drop])
        counts[keep] += counts[drop]
        each[keep] = together / counts[keep]
        labels[labels == drop] = keep
        alive[drop] = False
        wastes[drop] = wastes[:, drop] = np.inf
        wastes[keep] = wastes[:, keep] = waste(np.array([keep]))[0]
    return _Merged(sizes, labels)


def _coarsen(sizes: np.ndarray, count: int, common: Sequence[int], cost: Cost) -> tuple[int, ...]:
    """The roundest lengths that this group can afford, so that other calls reuse them.

    Those are the common lengths times powers of 4 or, failing that, of 2.
    """
    for base in (4, 2):
        ratio = np.maximum(sizes, 1) / np.maximum(common, 1)
        factor = base ** np.maximum(np.ceil(np.log2(ratio) / np.log2(base)), 0)
        coarse = np.where(sizes > common, factor * np.maximum(common, 1), common)
        padding = count * (cost(list(coarse)) - cost(list(sizes.astype(float))))
        if padding <= _BUDGET.get() / 2:
            return tuple(int(size) for size in coarse)
    return tuple(int(size) for size in sizes)


def table_shapes(needed: np.ndarray) -> Iterator[tuple[np.ndarray, tuple[int, int]]]:
    """Group tables by the shape that holds their lengths at [table, axis].

    Each shape takes a compilation, so there are few, and they are the same from call to call.
    """
    factors = 2 ** np.ceil(np.log2(np.maximum(needed / _SMALLEST_TABLE, 1))).astype(int)
    together = factors.max(1, keepdims=True)
    shapes = np.where(together > _LARGEST_COMMON_FACTOR, factors, together) * _SMALLEST_TABLE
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
