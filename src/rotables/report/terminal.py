"""Tables and summaries as plain text."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.declaring.display import format_cell
from rotables.planning.budget.plan import Plan
from rotables.planning.goals import Goal
from rotables.report.decision import (
    SHARES,
    before_and_after,
    describe_inexact,
    describe_plan,
    side_by_side,
    totals_of,
)
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.result_rows import numbers
from rotables.tables.totals import Evaluation, rows_of

MOST_ROWS = 60
_WORST_PARTS = 5
_LARGEST_LINES = 10


def format_table(table: pa.Table, total_rows: int | None = None, key: str = "output") -> str:
    """Aligned columns, with a note if only the first rows are shown."""
    total_rows = len(table) if total_rows is None else total_rows
    text = format_columns(table.slice(0, MOST_ROWS).to_pydict())
    if total_rows > MOST_ROWS:
        text += f"\n... and {total_rows - MOST_ROWS:,} more rows. Set {key}=<file> to get them all."
    return text


def format_columns(columns: Mapping[str, Sequence[Any]], figures: Collection[str] = ()) -> str:
    """Text to the left and numbers to the right, under their headers. So are ``figures``."""
    aligned = []
    for name, values in columns.items():
        cells = [name, *map(format_cell, values)]
        width = max(map(len, cells))
        words = name not in figures and any(isinstance(value, str) for value in values)
        aligned.append([cell.ljust(width) if words else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True))


def format_total(label: str, value: float | None) -> str:
    """One of a catalogue's totals."""
    if value is None or not label.endswith((*SHARES, "Investment")):
        return format_cell(value)
    return f"{value:.2%}" if label.endswith(SHARES) else f"{value:,.2f}"


def format_labelled(lines: Mapping[str, str]) -> str:
    """Values beside their labels."""
    width = max(map(len, lines))
    return "\n".join(f"{label.ljust(width)}  {value}" for label, value in lines.items())


def format_summary(evaluation: Evaluation, compared: Sequence[str] = ()) -> str:
    """The totals of one evaluated catalogue, and the parts with the most backorders."""
    rows = rows_of(evaluation)
    part = label_codes(rows.labels("part"))
    lines = {"Parts": f"{part.max() + 1:,}"} | {
        format_cell(label): format_total(label, value)
        for label, value in totals_of(evaluation).items()
    }
    for method in compared:
        other = rows.numbers(f"{method}_backorders").sum()
        lines["Total backorders"] += f" ({method}: {format_cell(float(other))})"
    if rows.has("unit_cost") and "Investment" not in lines:
        lines["Investment"] = "unknown, as some parts have no unit_cost"
    if inexact := describe_inexact(evaluation):
        lines["Not exact"] = inexact
    text = format_labelled(lines)
    backorders = np.bincount(part, rows.backorders)
    if len(backorders) > 1 and backorders.any():
        worst = np.argsort(-backorders, kind="stable")[:_WORST_PARTS]
        columns = {
            "part": rows.labels("part").take(first_rows(part)[worst]).to_pylist(),
            "backorders": backorders[worst].tolist(),
            "share": [f"{share:6.1%}" for share in backorders[worst] / backorders.sum()],
        }
        text += "\n\nWorst parts\n" + format_columns(columns)
    return text


def format_plan(goal: Goal, plan: Plan) -> str:
    """Before and after, the largest lines with their total, and how good the plan is."""
    (_, labels), *figures = side_by_side(before_and_after(plan)).items()
    totals = {name: list(map(format_total, labels, values)) for name, values in figures}
    sections = [format_columns({"": labels} | totals, totals)]
    if inexact := describe_inexact(plan):
        sections.append(f"Not exact: {inexact}")
    if len(lines := plan.purchases):
        columns = _first_lines(lines, ["base", "quantity", "unit_cost", "line_cost"])
        for name in ("unit_cost", "line_cost"):
            columns[name] = [f"{amount:,.2f}" for amount in columns[name]]
        rest = lines.slice(_LARGEST_LINES)
        for label, some in [(f"{len(rest):,} more lines", rest)] * bool(len(rest)) + [
            ("Total", lines)
        ]:
            sums = {"quantity": int(numbers(some, "quantity").sum())}
            row = {"part": label, "line_cost": f"{numbers(some, 'line_cost').sum():,.2f}", **sums}
            columns = {name: [*cells, row.get(name)] for name, cells in columns.items()}
        sections.append("Buy\n" + format_columns(columns, ("unit_cost", "line_cost")))
    if len(lines := plan.moves):
        columns = _first_lines(
            lines.sort_by([("quantity", "descending")]), ["from", "to", "quantity"]
        )
        rest = f"\n... and {len(lines) - _LARGEST_LINES:,} more" * (len(lines) > _LARGEST_LINES)
        sections.append(f"Move\n{format_columns(columns)}{rest}")
    return "\n\n".join([*sections, "\n".join(describe_plan(goal, plan))])


def _first_lines(lines: pa.Table, names: list[str]) -> dict[str, list[Any]]:
    """The part, the first of its own columns, and these."""
    columns = lines.slice(0, _LARGEST_LINES).to_pydict()
    own = {
        n: [(c or "")[:30] for c in columns[n]] for n in lines.column_names[1:2] if n not in names
    }
    return {"part": columns["part"]} | own | {name: columns[name] for name in names}
