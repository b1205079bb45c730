"""Tell the user, once in a run, that the default method had to approximate."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rotables.errors import ApproximationWarning

_SAID: ContextVar[list[str] | None] = ContextVar("approximations_said", default=None)


@contextmanager
def each_said_once() -> Iterator[None]:
    """Within the block, a notice is not repeated, however often a model is called."""
    token = _SAID.set([])
    try:
        yield
    finally:
        _SAID.reset(token)


def say(notice: str) -> None:
    """Warn, unless this run already has."""
    said = _SAID.get()
    if said is not None:
        if notice in said:
            return
        said.append(notice)
    warnings.warn(notice, ApproximationWarning, stacklevel=1)


def said_so_far() -> tuple[str, ...]:
    """The notices of this run."""
    return tuple(_SAID.get() or ())
