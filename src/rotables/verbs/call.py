"""A verb's arguments as they were given, by a function or by the command, before any check."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from rotables.models.registry import MODELS
from rotables.tables.planning_columns import LOAN_TIMES, OF_READINESS, POOL
from rotables.tables.read import TABLE_KEYS
from rotables.verbs.declared import VERBS

_SETTINGS = {setting.name: setting for verb in VERBS.values() for setting in verb.settings}
_OF_TABLES = (POOL, *(parameter.name for parameter in (*LOAN_TIMES, *OF_READINESS)))
"""Inputs that no model has as an array."""


class Invocation(NamedTuple):
    """What only the command knows of a run."""

    command: str
    config: Mapping[str, object]
    example: Mapping[str, object]
    """The values to use if there is no input."""


class Call(NamedTuple):
    """``request_of`` checks it."""

    source: object
    """The catalogue or the history."""
    model: object
    keywords: Mapping[str, object]
    """The verb's keys, ``scale`` and ``columns``, and the model's values and options."""
    invocation: Invocation | None = None

    @property
    def has_tables(self) -> bool:
        """Whether it describes a catalogue, and not one model's arrays."""
        tables = self.keywords.keys() & {
            "parts",
            "bases",
            "history",
            "rates",
            "times",
            "programme",
            *_OF_TABLES,
        }
        return self.source is not None or bool(tables)

    def with_keywords(self, **keywords: object) -> "Call":
        """With these added or replaced."""
        return self._replace(keywords={**self.keywords, **keywords})

    def with_table_first(self) -> "Call":
        """For a function that takes its table and its model in either order."""
        if not _is_a_model(self.source):
            return self
        names_a_model = isinstance(self.model, str) and self.model in MODELS
        return self._replace(source=None if names_a_model else self.model, model=self.source)


def _is_a_model(argument: object) -> bool:
    """A bare word that names no file is taken for a model, even a misspelt one."""
    if isinstance(argument, str) and argument.isidentifier():
        return argument in MODELS or not Path(argument).exists()
    return callable(argument)


def call_with(
    source: object, model: object, arguments: Mapping[str, object], keywords: Mapping[str, object]
) -> Call:
    """The call of a public function, from its ``locals()`` and its open keywords.

    A key that has its default is left out, as if it had not been given.
    """
    given = dict(keywords)
    for name, value in arguments.items():
        is_set = name in _SETTINGS and not _SETTINGS[name].is_default(value)
        if is_set or (name in ("scale", "columns") and value is not None):
            given[name] = _rereadable(value) if name in TABLE_KEYS else value
    return Call(_rereadable(source), model, given)


def _rereadable(table: object) -> object:
    """A lazy frame or a stream as a table, since its identifiers are looked at a second time."""
    with suppress(pa.ArrowException, TypeError, ValueError):  # The reader says what is wrong.
        if hasattr(type(table), "collect") and hasattr(table, "collect"):
            return table.collect()
        if hasattr(table, "__arrow_c_stream__") and not hasattr(table, "shape"):
            return pa.table(table)
    return table
