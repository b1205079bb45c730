"""What all results have in common: they are tables, and a notebook can show them."""

import html
import importlib.util
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped, unused-ignore]
    import polars as pl
    import pyarrow as pa

# What fits a notebook's cell, and one line of it.
_ROWS_SHOWN = 20
_ENTRIES_SHOWN = 8


class Labels(Protocol):
    """How the user's own frames labelled the rows that a result's table labels with text."""

    def pandas_frame(self, table: "pa.Table") -> "pd.DataFrame":
        """The table with the user's identifiers, and with their index if it has their rows."""

    def polars_frame(self, table: "pa.Table") -> "pl.DataFrame":
        """The table with the user's identifiers."""


class Tabular:
    """A result that can be seen as a table."""

    _labels: Labels | None = None

    def to_table(self) -> "pa.Table":
        """The result as a ``pyarrow.Table``."""
        return self.table  # type: ignore[attr-defined]

    def to_pandas(self) -> "pd.DataFrame":
        """The same as a pandas frame. An input frame's identifiers and index come back."""
        _require("pandas")
        table = self.to_table()
        return self._labels.pandas_frame(table) if self._labels else table.to_pandas()

    def to_polars(self) -> "pl.DataFrame":
        """The same as a polars frame. An input frame's identifiers keep their type."""
        _require("polars")
        import polars as pl

        table = self.to_table()
        return self._labels.polars_frame(table) if self._labels else pl.DataFrame(table)

    def _headline(self) -> Mapping[str, object]:
        return {}

    def _repr_html_(self) -> str:
        from rotables.declaring.nanoseconds import python_columns  # It imports Arrow.

        table = self.to_table()
        figures = {name: [value] for name, value in self._headline().items() if value is not None}
        rest = f", of which the first {_ROWS_SHOWN} are shown" if len(table) > _ROWS_SHOWN else ""
        return (
            f"<p><b>{type(self).__name__}</b>: {len(table):,} rows{rest}</p>"
            + (html_table(figures) if figures else "")
            + html_table(python_columns(table.slice(0, _ROWS_SHOWN)))
        )


def _require(library: str) -> None:
    """Rotables does not depend on either library of frames."""
    if importlib.util.find_spec(library) is None:
        raise ModuleNotFoundError(
            f"to_{library}() needs {library}: pip install {library}", name=library
        )


def format_cell(value: object) -> str:
    """One value, with enough digits to compare and no control characters."""
    if value is None:
        return ""
    if isinstance(value, list):
        first = " ".join(map(format_cell, value[:_ENTRIES_SHOWN]))
        return f"{first} ..." if len(value) > _ENTRIES_SHOWN else first
    if isinstance(value, float):
        if value and abs(value) < 1e-3:
            return f"{value:.3e}"
        return f"{value:.6f}" if abs(value) < 1000 else f"{value:,.2f}"
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def html_table(columns: Mapping[str, Sequence[object]]) -> str:
    """A table in which all text stays text. A header breaks at a colon."""
    head = "".join(f"<th>{html.escape(name).replace(': ', '<br>')}</th>" for name in columns)
    rows = (
        "".join(f"<td>{html.escape(format_cell(cell))}</td>" for cell in row)
        for row in zip(*columns.values(), strict=True)
    )
    body = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f"<div><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>"
