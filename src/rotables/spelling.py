"""Write a key in a message as the user would type it: for the command, or in Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FOR_THE_COMMAND = ContextVar("for_the_command", default=False)


class Placeholder(str):
    """Stands for a value that the user must choose. The command shows it in angle brackets."""


@contextmanager
def for_the_command() -> Iterator[None]:
    """Within the block, messages use the command's syntax."""
    token = _FOR_THE_COMMAND.set(True)
    try:
        yield
    finally:
        _FOR_THE_COMMAND.reset(token)


def key(name: str, value: object = None) -> str:
    """A verb's own key: ``depot=MAIN`` or ``depot="MAIN"``; with no value, ``depot=``."""
    return f"{name}={_value(value)}"


def model_key(name: str, value: object = None) -> str:
    """A model's parameter or option: ``model.method=metric`` or ``method="metric"``."""
    return key(model_name(name), value)


def model_name(name: str) -> str:
    """The same as the subject of a sentence: ``model.method`` or ``method``."""
    return f"model.{name}" if _FOR_THE_COMMAND.get() else name


def entry(group: str, name: str, value: object = None) -> str:
    """Of ``columns`` or ``scale``: ``scale.mtbf=2`` or ``scale={"mtbf": 2}``."""
    if _FOR_THE_COMMAND.get():
        return key(f"{group}.{name}", value)
    return f'{group}={{"{name}": {_value(value) or "..."}}}'


def entry_name(group: str, name: str) -> str:
    """The same as the subject of a sentence: ``scale.mtbf`` or ``scale["mtbf"]``."""
    return f"{group}.{name}" if _FOR_THE_COMMAND.get() else f'{group}["{name}"]'


def either(command: str, python: str) -> str:
    """For advice that differs by more than its syntax."""
    return command if _FOR_THE_COMMAND.get() else python


def _value(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Placeholder):
        return either(f"<{value}>", "...")
    if isinstance(value, bool):
        return either(str(value).lower(), str(value))
    if isinstance(value, str):
        is_one_word = not any(letter.isspace() or letter in "'\"()$&;|<>*?" for letter in value)
        quoted = repr(value) if '"' in value or "\\" in value else f'"{value}"'
        return either(value if is_one_word else quoted, quoted)
    return f"{value:g}" if isinstance(value, float) else str(value)
