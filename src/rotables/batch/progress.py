"""Let whoever started a long computation watch it advance."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[int], object] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[int], object] | None) -> Iterator[None]:
    """Within this block, call ``listener`` with the number of systems just finished."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def advance(systems: int) -> None:
    """Report finished systems, from the thread that started the work."""
    if (listener := _LISTENER.get()) is not None:
        listener(systems)
