"""Keep every core busy with work that releases the interpreter's lock."""

import collections
import contextvars
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")
_MOST_LARGE_TASKS = 4


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    function: Callable[[_Task], _Outcome], tasks: Sequence[_Task], workers: int | None = None
) -> Iterator[_Outcome]:
    """The outcomes in order. Each task sees the caller's context variables.

    Without a number of ``workers``, tasks are taken to need much memory: only a few run at a time,
    and they wait for the caller to take their outcomes.
    """
    if len(tasks) < 2:
        yield from map(function, tasks)
        return
    ahead = len(tasks) if workers else min(core_count(), _MOST_LARGE_TASKS)
    pool, started = ThreadPoolExecutor(workers or ahead), collections.deque[Future[_Outcome]]()
    try:
        for task in tasks:
            started.append(pool.submit(contextvars.copy_context().run, function, task))
            if len(started) > ahead:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
