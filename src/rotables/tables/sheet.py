"""A table as it was read, and how to tell the user where a fault in it lies."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rotables.errors import InputError

_FAULTS_SHOWN = 10


@dataclass(frozen=True)
class Sheet:
    """Cells under their headers."""

    name: str
    table: pa.Table
    row_numbers: np.ndarray
    """Each row's number as the user sees it in the file."""
    digest: str | None = None
    """The SHA-256 of the file."""

    def place(self, row: int, column: str | None = None) -> str:
        """Name a row, or a cell in it."""
        return f"row {self.row_numbers[row]}" + (f", column {column}" if column else "")

    def error(self, row: int, column: str | None, problem: str) -> InputError:
        """The refusal of one cell."""
        return InputError(f"{self.name}, {self.place(row, column)}: {problem}")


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
        if not self._count:
            return
        found = sorted(self._found, key=lambda fault: fault[0])[:_FAULTS_SHOWN]
        if self._count == 1:
            row, text = found[0]
            raise InputError(f"{self.sheet.name}{':' if row < 0 else ','} {text}")
        lines = [f"{self.sheet.name} has {self._count:,} faults:"]
        lines += [f"  {text}" for _, text in found]
        if self._count > len(found):
            lines.append(f"  and {self._count - len(found):,} more")
        raise InputError("\n".join(lines))
