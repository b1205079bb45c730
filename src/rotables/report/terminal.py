"""Tables and summaries as plain text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.planning.totals import Totals, numbers, totals_of
from rotables.tables.keys import first_rows, label_codes

MOST_ROWS = 60
_WORST_PARTS = 5


def format_table(table: pa.Table, total_rows: int | None = None) -> str:
    """Aligned columns, with a note if only the first rows are shown."""
    total_rows = len(table) if total_rows is None else total_rows
    text = format_columns(table.slice(0, MOST_ROWS).to_pydict())
    if total_rows > MOST_ROWS:
        text += (
            f"\n... and {total_rows - MOST_ROWS:,} more rows. Set output=<file> to get them all."
        )
    return text


def format_columns(columns: Mapping[str, Sequence[Any]]) -> str:
    """Text to the left and numbers to the right, under their headers."""
    aligned = []
    for name, values in columns.items():
        cells = [name, *map(format_cell, values)]
        width = max(map(len, cells))
        words = any(isinstance(value, str) for value in values)
        aligned.append([cell.ljust(width) if words else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True))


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


def format_totals(totals: Totals) -> dict[str, str]:
    """Each total that is known, by its label."""
    lines = {
        "Total backorders": format_cell(totals.backorders),
        "Fill rate": f"{totals.fill_rate:.2%}",
    }
    if totals.investment is not None:
        lines["Investment"] = f"{totals.investment:,.2f}"
    if totals.availability is not None:
        lines["Fleet availability"] = f"{totals.availability:.2%}"
    return lines


def format_labelled(lines: Mapping[str, str]) -> str:
    """Values beside their labels."""
    width = max(map(len, lines))
    return "\n".join(f"{label.ljust(width)}  {value}" for label, value in lines.items())


def format_summary(table: pa.Table, compared: Sequence[str] = ()) -> str:
    """The totals of one evaluated catalogue, and the parts with the most backorders."""
    part = label_codes(table["part"])
    lines = {"Parts": f"{part.max() + 1:,}"} | format_totals(totals_of(table))
    for method in compared:
        other = numbers(table, f"{method}_backorders").sum()
        lines["Total backorders"] += f" ({method}: {format_cell(float(other))})"
    if "unit_cost" in table.column_names and "Investment" not in lines:
        lines["Investment"] = "unknown, as some parts have no unit_cost"
    text = format_labelled(lines)
    backorders = np.bincount(part, numbers(table, "backorders"))
    if len(backorders) > 1 and backorders.any():
        worst = np.argsort(-backorders, kind="stable")[:_WORST_PARTS]
        columns = {
            "part": table["part"].take(first_rows(part)[worst]).to_pylist(),
            "backorders": backorders[worst].tolist(),
            "share": [f"{share:6.1%}" for share in backorders[worst] / backorders.sum()],
        }
        text += "\n\nWorst parts\n" + format_columns(columns)
    return text
