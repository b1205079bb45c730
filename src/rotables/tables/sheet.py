"""A table as it was read, and how to tell the user where a fault in it lies."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.errors import InputError
from rotables.tables.doubts import doubt
from rotables.tables.units import Unit

_FAULTS_SHOWN = 10
"""With the count of the rest, they fit on one screen."""
_PLACES_SHOWN = 5
"""They fit in one sentence."""


class Cells(NamedTuple):
    """What a file format yields: columns under their headers as written."""

    headers: list[str]
    columns: list[pa.ChunkedArray]
    row_numbers: np.ndarray
    plain_points: bool = True
    """Whether 1.234 can be taken to have a decimal point, if nothing in the file says otherwise."""


class PastDemand(NamedTuple):
    """A history's units, over all sites."""

    parts: pa.Array
    units: np.ndarray
    """At [part, period], oldest first. NaN is a period that was not observed."""
    period: str
    """What one is called."""


@dataclass(frozen=True)
class Sheet:
    """Cells under the names that their headers stand for."""

    name: str
    table: pa.Table
    row_numbers: np.ndarray
    """Each row's number as the user sees it in the file."""
    digests: Mapping[str, str | None] = field(default_factory=dict)
    """The SHA-256 of each file that it came from, and None for a table in memory."""
    written: Mapping[str, str] = field(default_factory=dict)
    """The file's own header, where it differs from the column's name."""
    plain_points: bool = True
    decimal: str | None = None
    """The decimal mark, if the user named it."""
    time_scale: float = 1.0
    """A time times this is in the unit that rates refer to."""
    units: Mapping[str, Unit] = field(default_factory=dict)
    factors: Mapping[str, float] = field(default_factory=dict)
    """What brings a column's numbers to the common units."""
    guessed_units: bool = False
    dispensable: frozenset[str] = frozenset()
    """Columns to leave unused, with a warning, if their cells cannot be what they seem."""
    account: tuple[str, ...] = ()
    """What was understood, in lines for the user."""
    joined: bool = False
    """Whether the rows were made from several tables, and so are in no file."""
    structure: "Sheet | None" = None
    """The assemblies and their components."""
    programme: "Sheet | None" = None
    depot: str | None = None
    holdings: pa.Table | None = None
    """The units of each status at each site, if the stock came from statuses."""
    is_fitted: bool = False
    """Whether the demand came from ``history`` or ``rates``."""
    past: PastDemand | None = None
    """What the demand was fitted to, if that was in this run."""

    @property
    def digest(self) -> str | None:
        """What identifies the content, if it all came from files."""
        digests = [digest for digest in self.digests.values() if digest]
        return " ".join(digests) if digests and len(digests) == len(self.digests) else None

    def place(self, row: int, column: str | None = None) -> str:
        """Name a row, or a cell in it."""
        if column and column in self.written:
            column = f"{column} ({self.written[column]})"
        keys = [
            name for name in ("part", "base") if self.joined and name in self.table.column_names
        ]
        which = " at ".join(str(self.table[name][row]) for name in keys)
        where = f"row of {which}" if self.joined else f"row {self.row_numbers[row]}"
        return where + (f", column {column}" if column else "")

    def places(self, rows: np.ndarray) -> str:
        """Name the first few of some rows."""
        more = f" and {len(rows) - _PLACES_SHOWN:,} more" if len(rows) > _PLACES_SHOWN else ""
        return ", ".join(map(self.place, rows[:_PLACES_SHOWN])) + more

    def noting(self, line: str) -> "Sheet":
        """With one more line in its account."""
        return dataclasses.replace(self, account=(*self.account, line))

    def warn(self, problem: str) -> None:
        """Tell the user of something in this table that may not be what was meant."""
        doubt(f"{self.name}: {problem}")

    def error(self, row: int, column: str | None, problem: str) -> InputError:
        """The refusal of one cell."""
        error = InputError(f"{self.name}, {self.place(row, column)}: {problem}")
        error._row = int(row)
        return error


def refusal(source: str, faults: list[str], count: int) -> InputError:
    """One error for the first of several faults. Those that have a place begin with "row"."""
    faults = faults[:_FAULTS_SHOWN]
    if count == 1:
        return InputError(f"{source}{',' if faults[0].startswith('row ') else ':'} {faults[0]}")
    more = [f"and {count - len(faults):,} more"] if count > len(faults) else []
    return InputError("\n  ".join([f"{source} has {count:,} faults:", *faults, *more]))


class _Fault(NamedTuple):
    row: int
    """−1 for a fault of the whole sheet, which so comes first."""
    text: str


class Faults:
    """Gathers a sheet's faults, so that the user can mend several in one go."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._shown: list[_Fault] = []
        self._count = 0
        self.columns: set[str | None] = set()
        """Those that have a fault, and None for any other."""

    def add(self, rows: np.ndarray, column: str | None, problems: Iterable[str]) -> None:
        """Note one problem per row. Only as many as will be shown are drawn from ``problems``."""
        self._count += len(rows)
        if len(rows):
            self.columns.add(column)
        for row, problem in zip(rows[:_FAULTS_SHOWN], problems, strict=False):
            self._shown.append(_Fault(row, f"{self.sheet.place(row, column)}: {problem}"))

    def add_same(self, rows: np.ndarray, column: str | None, problem: str) -> None:
        """Note a problem that all these rows have."""
        self.add(rows, column, itertools.repeat(problem))

    def add_general(self, problem: str, column: str | None = None) -> None:
        """Note a problem of the whole sheet, or of a whole column."""
        self.columns.add(column)
        self._count += 1
        self._shown.append(_Fault(-1, problem))

    def first(self) -> str:
        """The first fault in the sheet."""
        return min(self._shown).text

    def raise_any(self) -> None:
        """Refuse the sheet if anything was noted."""
        if self._count:
            faults = sorted(self._shown, key=lambda fault: fault.row)
            raise refusal(self.sheet.name, [fault.text for fault in faults], self._count)
