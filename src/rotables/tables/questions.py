"""Gather all that a run must ask about its input, so that one more command can answer it.

A reader that finds two readings, and nothing in the file to choose by, calls ``ask``. It then goes
on with either, so that the later readers can ask too. No result comes of such a run.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rotables.errors import InputError

_ASKED: ContextVar[list[str] | None] = ContextVar("asked", default=None)


def ask(question: str) -> None:
    """Note a question, which names the key that answers it. Outside ``gathering``, it is raised."""
    asked = _ASKED.get()
    if asked is None:
        raise InputError(question)
    if question not in asked:
        asked.append(question)


@contextmanager
def gathering() -> Iterator[None]:
    """Raise the block's questions as one error, with any refusal that ended it early."""
    if _ASKED.get() is not None:
        yield
        return
    asked: list[str] = []
    token = _ASKED.set(asked)
    try:
        yield
    except InputError as refusal:
        if not asked:
            raise
        ask(str(refusal))
    finally:
        _ASKED.reset(token)
    if len(asked) > 1:
        points = [f"{number}. {text}" for number, text in enumerate(asked, 1)]
        raise InputError("\n".join([f"the input leaves {len(asked)} things to settle:", *points]))
    if asked:
        raise InputError(asked[0])
