"""A table as it was read, and how to tell the user where a fault in it lies."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.errors import InputError

_FAULTS_SHOWN = 10


class Cells(NamedTuple):
    """What a file format yields: columns under their headers as written."""

    headers: list[str]
    columns: list[pa.ChunkedArray]
    row_numbers: np.ndarray
    plain_points: bool = True
    """Whether 1.234 can be taken to have a decimal point, if nothing in the file says otherwise."""


@dataclass(frozen=True)
class Sheet:
    """Cells under the names that their headers stand for."""

    name: str
    table: pa.Table
    row_numbers: np.ndarray
    """Each row's number as the user sees it in the file."""
    digest: str | None = None
    """The SHA-256 of the file."""
    written: Mapping[str, str] = field(default_factory=dict)
    """The file's own header, where it differs from the column's name."""
    plain_points: bool = True
    decimal: str | None = None
    """The decimal mark, if the user named it."""
    time_scale: float = 1.0
    """A time times this is in the unit that rates refer to."""

    def place(self, row: int, column: str | None = None) -> str:
        """Name a row, or a cell in it."""
        if column and column in self.written:
            column = f"{column} ({self.written[column]})"
        return f"row {self.row_numbers[row]}" + (f", column {column}" if column else "")

    def error(self, row: int, column: str | None, problem: str) -> InputError:
        """The refusal of one cell."""
        return InputError(f"{self.name}, {self.place(row, column)}: {problem}")


def refusal(source: str, faults: list[str], count: int) -> InputError:
    """One error for the first of several faults. Those that have a place begin with "row"."""
    faults = faults[:_FAULTS_SHOWN]
    if count == 1:
        return InputError(f"{source}{',' if faults[0].startswith('row ') else ':'} {faults[0]}")
    more = [f"and {count - len(faults):,} more"] if count > len(faults) else []
    return InputError("\n  ".join([f"{source} has {count:,} faults:", *faults, *more]))


class Faults:
    """Gathers a sheet's faults, so that the user can mend several in one go."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._found: list[tuple[int, str]] = []
        self._count = 0

    def add(self, rows: np.ndarray, column: str | None, problems: Iterable[str]) -> None:
        """Note one problem per row. Only as many as will be shown are drawn from ``problems``."""
        self._count += len(rows)
        for row, problem in zip(rows[:_FAULTS_SHOWN], problems, strict=False):
            self._found.append((row, f"{self.sheet.place(row, column)}: {problem}"))

    def add_general(self, problem: str) -> None:
        """Note a problem of the whole sheet."""
        self._count += 1
        self._found.append((-1, problem))

    def raise_any(self) -> None:
        """Refuse the sheet if anything was noted."""
        if self._count:
            found = sorted(self._found, key=lambda fault: fault[0])
            raise refusal(self.sheet.name, [text for _, text in found], self._count)
