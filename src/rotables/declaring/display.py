"""What all results have in common: they are tables, and a notebook can show them."""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa

_ROWS_SHOWN = 20


class Tabular:
    """A result that can be seen as a table."""

    def to_table(self) -> "pa.Table":
        """The result as a ``pyarrow.Table``."""
        return self.table  # type: ignore[attr-defined]

    def to_pandas(self) -> Any:
        """The same as a data frame. This needs pandas."""
        return self.to_table().to_pandas()

    def _headline(self) -> Mapping[str, Any]:
        return {}

    def _repr_html_(self) -> str:
        table = self.to_table()
        figures = {name: [value] for name, value in self._headline().items() if value is not None}
        rest = f", of which the first {_ROWS_SHOWN} are shown" if len(table) > _ROWS_SHOWN else ""
        return (
            f"<p><b>{type(self).__name__}</b>: {len(table):,} rows{rest}</p>"
            + (html_table(figures) if figures else "")
            + html_table(table.slice(0, _ROWS_SHOWN).to_pydict())
        )


def format_cell(value: Any) -> str:
    """One value, with enough digits to compare and no control characters."""
    if value is None:
        return ""
    if isinstance(value, list):
        return " ".join(map(format_cell, value[:8])) + (" ..." if len(value) > 8 else "")
    if isinstance(value, float):
        if value and abs(value) < 1e-3:
            return f"{value:.3e}"
        return f"{value:.6f}" if abs(value) < 1000 else f"{value:,.2f}"
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def html_table(columns: Mapping[str, Sequence[Any]]) -> str:
    """A table in which all text stays text. A header breaks at a colon."""
    head = "".join(f"<th>{html.escape(name).replace(': ', '<br>')}</th>" for name in columns)
    rows = (
        "".join(f"<td>{html.escape(format_cell(cell))}</td>" for cell in row)
        for row in zip(*columns.values(), strict=True)
    )
    body = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f"<div><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>"
