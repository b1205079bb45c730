"""The keys that a verb takes, apart from the model's own."""

import datetime
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

import numpy as np

from rotables import spelling
from rotables.declaring.arguments import is_number
from rotables.declaring.parameters import BACKEND, DEVICE, FRACTION, Domain, Option, Parameter
from rotables.errors import InputError
from rotables.tables.reading_options import IGNORE, READING_KEYS, STATUSES

Role = Literal["read", "written", "words"]
"""Of a path or other free text, which is kept from Hydra's grammar."""
_EITHER = "true or false"
ESCAPED_NAME = "_hex_"
"""Before the bytes of a name with letters that Hydra's grammar lacks."""


@dataclass(frozen=True)
class Setting:
    """A top-level config key. None is always allowed where it is the default."""

    name: str
    help: str
    default: object
    allowed: str
    admits: Callable[[object], bool]
    role: Role | None = None

    def checked(self, value: object) -> object:
        """The value as a config would hold it. One that is not allowed is refused."""
        if self.role == "read" and not isinstance(value, str | os.PathLike | int | float):
            return value  # A table in memory.
        value = plain(value)
        if isinstance(value, str) and self.allowed == str(FRACTION):
            value = from_percent(value)
        is_unset = value is None and self.default is None
        if not (is_unset or self.admits(value)):
            is_a_flag = self.allowed == _EITHER
            allowed = spelling.either(_EITHER, "True or False") if is_a_flag else self.allowed
            raise InputError(f"{self.name} is {value!r}; it must be {allowed}")
        return value

    def is_default(self, value: object) -> bool:
        """Whether the value says nothing. It may be a table, which cannot be compared."""
        return type(value) is type(self.default) and value == self.default


def plain(value: object) -> object:
    """Paths as text, and any library's numbers and arrays as Python's, at any depth."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Decimal | Fraction):
        return float(value)
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "M":  # Nanoseconds would come out as numbers.
            array = array.astype("datetime64[s]")
        return plain(array.tolist()) if array.dtype == object and array.ndim else array.tolist()
    return value


def from_percent(text: str) -> float | str:
    """The fraction that "95%" stands for. Other text stays as it is."""
    percentage = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", text)
    return float(f"{percentage[1]}e-2") if percentage else text


def text(name: str, help: str, role: Role | None = None) -> Setting:
    """A key that holds a name or a path."""
    allowed = "a path" if role in ("read", "written") else "a name"
    kinds = str if role in ("read", "written") else str | int
    return Setting(name, help, None, allowed, lambda v: isinstance(v, kinds) and v != "", role)


def names(name: str, help: str, kind: str) -> Setting:
    """A key that holds a name or a list of them."""

    def admits(value: object) -> bool:
        words = value if isinstance(value, list) else [value]
        return all(isinstance(word, str) for word in words)

    return Setting(name, help, None, f"a {kind} or a list of {kind}s", admits)


def flag(name: str, help: str) -> Setting:
    """A key that is off unless set to true."""
    return Setting(name, help, False, _EITHER, (False, True).__contains__)


def number(name: str, help: str, domain: Domain, default: float | None = None) -> Setting:
    """A key that holds one number."""

    def admits(value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return False
        return bool(domain.admits(float(value)))

    return Setting(name, help, default, str(domain), admits)


def by_name(entry: Setting, example: tuple[str, object]) -> Setting:
    """A key with such an entry for each of some names that the user chooses."""
    return ByName(entry.name, entry.help, None, entry.allowed, entry.admits, example=example)


@dataclass(frozen=True)
class ByName(Setting):
    """``allowed`` and ``admits`` are for each entry."""

    example: tuple[str, object] = ("", None)

    def checked(self, value: object) -> object:
        """With each name as text."""
        if value is None:
            return None
        if not isinstance(value, Mapping):
            example = spelling.entry(self.name, *self.example)
            raise InputError(f"{self.name} is {value!r}; it needs a name, as in {example}")
        entries = {}
        for key, given in value.items():
            entry = from_percent(given) if isinstance(given, str) else plain(given)
            if entry is None or not self.admits(entry):
                subject = spelling.entry_name(self.name, str(key))
                raise InputError(f"{subject} is {entry!r}; it must be {self.allowed}")
            escaped = re.fullmatch(f"{ESCAPED_NAME}((?:[0-9a-f]{{2}})+)", str(key))
            entries[bytes.fromhex(escaped[1]).decode(errors="replace") if escaped else str(key)] = (
                entry
            )
        return entries


def one_of(name: str, help: str, *words: str) -> Setting:
    """A key that holds one of some words, or nothing."""
    return Setting(name, help, None, f"one of {', '.join(words)}", words.__contains__)


def day(name: str, help: str) -> Setting:
    """A key that holds a date or a period. The history's reader says which it can be."""
    kinds = str | int | datetime.date
    return Setting(name, help, None, "a date", lambda value: isinstance(value, kinds), "words")


def _are_times(value: object) -> bool:
    entries = value if isinstance(value, list) else [value]
    if all(isinstance(entry, str | datetime.date) for entry in entries):
        return bool(entries)
    return all(is_number(entry) and abs(entry) < 1e100 for entry in entries)


def number_for(parameter: Parameter) -> Setting:
    """A key for a keyword that is declared already."""
    assert not isinstance(parameter.default, str)
    return number(parameter.name, parameter.help, parameter.domain, parameter.default)


def choice(option: Option) -> Setting:
    """A key that holds one of an option's choices."""
    allowed = "one of " + ", ".join(map(str, option.choices))
    return Setting(option.name, option.help, option.default, allowed, option.choices.__contains__)


_OF_A_HISTORY = (
    text("period", "The unit of counted periods, or what to total dated records by, such as month"),
    one_of("date_order", "For a date such as 01/02/2024", "dmy", "mdy"),
    day("history_from", "The history's first day; earlier records are left out"),
    day("history_to", "Its last day"),
    one_of("demand_sign", "Which rows of a signed ledger are demand", "positive", "negative"),
    one_of("blanks", "What an empty period is", "zero", "unobserved"),
    by_name(
        one_of("movements", "As movements.<kind>=, for a ledger's rows", "issue", "return", IGNORE),
        example=("transfer", IGNORE),
    ),
)
FILES = (
    text(
        "input", "Catalogue, workbook or stock list; - is standard input; else an example", "read"
    ),
    text("parts", "Table with a row per part, to join with the input", "read"),
    text("bases", "Table with a row per base, to join with the input", "read"),
    text("history", "Past demand, to fit and join with the input", "read"),
    text("rates", "The output of fit, to join in the place of a history", "read"),
    text("structure", "Table of assemblies and their components, for multi_echelon", "read"),
    text("output", "File to write, or - for CSV on standard output", "written"),
    names("results", "Results to keep, such as [backorders,fill_rate]; else all", "result"),
    flag("overwrite", "Allow an output to replace the input"),
    *(text(key, help, "words") for key, help in READING_KEYS.items()),
    by_name(
        one_of("statuses", "As statuses.<word>=, for a stock list's rows", *STATUSES, IGNORE),
        example=("quarantine", IGNORE),
    ),
    *_OF_A_HISTORY,
)
OVER_TIME = (
    Setting(
        "times",
        "When to look, such as [0,30,60]; else the steady state",
        None,
        "a rising list of numbers, or of dates",
        _are_times,
    ),
    text("programme", "With times: table of the changes to demand and fleets", "read"),
    choice(Option("start", "Demand was steady before, or shelves are full", ("steady", "full"))),
    choice(Option("goal_over", "Which of the times totals and goals are for", ("worst", "mean"))),
    day("time_zero", "The date of time 0; else the first of times, if those are dates"),
    text("timeline", "Table of the totals at each time to write", "written"),
)
EXECUTION = (choice(BACKEND), choice(DEVICE))
SWEEPING = (
    number("shards", "Jobs to split a sweep into, for a launcher", Domain(1, 10_000, True), 1),
    number("chunk_rows", "Rows that a sweep computes at a time", Domain(1, 1e8, True), 200_000),
    flag("restart", "Discard the chunks of an unfinished sweep"),
    text("totals", "Table of each scenario's totals to write", "written"),
    text("plot", "Picture of a sweep to write: .png, .svg or .pdf", "written"),
    text("plot_measure", "A result to plot; or availability, readiness or investment"),
    text("plot_base", "Plot this base alone", "words"),
)
HISTORY = (
    text("input", "History, with a column for each period or with dated records", "read"),
    *_OF_A_HISTORY,
)


def among(settings: Iterable[Setting], *names: str) -> tuple[Setting, ...]:
    """Those with these names."""
    return tuple(setting for setting in settings if setting.name in names)
