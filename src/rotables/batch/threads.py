"""Keep every core busy with work that releases the interpreter's lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

_LEAST_SHARE = 2**18
"""Numbers. A pass over fewer takes no longer than it takes to start a thread."""

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_shares(function: Callable[[np.ndarray], _Outcome], values: np.ndarray) -> list[_Outcome]:
    """A pass over an array, with a share of its rows for each core if it is large."""
    shares = min(values.size // _LEAST_SHARE, core_count(), len(values) if values.ndim else 1)
    if shares < 2:
        return [function(values)]
    return list(in_threads(function, np.array_split(values, shares), shares))


def in_threads(
    function: Callable[[_Task], _Outcome], tasks: Sequence[_Task], workers: int
) -> Iterator[_Outcome]:
    """The outcomes in order. Tasks that have not started are dropped if one fails."""
    if len(tasks) == 1:
        yield function(tasks[0])
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
