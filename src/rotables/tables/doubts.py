"""Warnings about a run's input, which are kept so that its report can repeat them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rotables.errors import InputWarning

_DOUBTS: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


@contextmanager
def keeping_doubts() -> Iterator[None]:
    """For the length of one run."""
    token = _DOUBTS.set([])
    try:
        yield
    finally:
        _DOUBTS.reset(token)


def doubt(problem: str) -> None:
    """Warn of something that may not be what the user meant."""
    if (kept := _DOUBTS.get()) is not None and problem not in kept:
        kept.append(problem)
    warnings.warn(problem, InputWarning, stacklevel=2)


def doubts_so_far() -> tuple[str, ...]:
    """Those of this run."""
    return tuple(_DOUBTS.get() or ())
