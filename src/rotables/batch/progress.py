"""Let whoever started a long computation watch it advance."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_Listener = Callable[[float], object]
Display = Callable[[int], AbstractContextManager[_Listener]]
"""Takes the number of systems to come, and gives a listener for as long as they take."""
_LISTENER: ContextVar[_Listener | None] = ContextVar("listener", default=None)
DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def expecting(systems: int) -> Iterator[None]:
    """Show the block's progress, if anyone has set a ``DISPLAY``."""
    if (display := DISPLAY.get()) is None:
        yield
        return
    with display(systems) as listener, listening(listener):
        yield


@contextmanager
def listening(listener: _Listener | None) -> Iterator[None]:
    """Within this block, call ``listener`` with the number of systems just finished."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def advance(systems: float) -> None:
    """Report finished systems, from the thread that started the work."""
    if (listener := _LISTENER.get()) is not None:
        listener(systems)


class OpenEnded:
    """Progress of work in an unknown number of steps. Each is taken to do a share of the rest."""

    def __init__(self, systems: float, share: float) -> None:
        self._unfinished = systems
        self._share = share

    def step(self) -> None:
        """Report one more."""
        advance(self._share * self._unfinished)
        self._unfinished *= 1 - self._share

    def finish(self) -> None:
        """Report all that is left."""
        advance(self._unfinished)
        self._unfinished = 0
