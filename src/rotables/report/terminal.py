"""Tables and summaries as plain text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.declaring.display import format_cell
from rotables.planning.budget.plan import Plan
from rotables.planning.goals import Goal, goal_of
from rotables.tables.keys import first_rows, label_codes, labels_of
from rotables.tables.totals import Evaluation, numbers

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


def format_totals(totals: Evaluation) -> dict[str, str]:
    """Each total that is known, by its label."""
    lines = {
        "Total backorders": format_cell(totals.backorders),
        "Fill rate": f"{totals.fill_rate:.2%}",
    }
    if totals.investment is not None:
        lines["Investment"] = f"{totals.investment:,.2f}"
    if totals.availability is not None:
        lines["Fleet availability"] = f"{totals.availability:.2%}"
    if len(totals.availability_by_fleet) > 1:
        lines |= {
            f"  {format_cell(k)}": f"{v:.2%}" for k, v in totals.availability_by_fleet.items()
        }
    return lines


def format_labelled(lines: Mapping[str, str]) -> str:
    """Values beside their labels."""
    width = max(map(len, lines))
    return "\n".join(f"{label.ljust(width)}  {value}" for label, value in lines.items())


def format_summary(evaluation: Evaluation, compared: Sequence[str] = ()) -> str:
    """The totals of one evaluated catalogue, and the parts with the most backorders."""
    table, part = evaluation.table, label_codes(labels_of(evaluation.table, "part"))
    lines = {"Parts": f"{part.max() + 1:,}"} | format_totals(evaluation)
    for method in compared if "backorders" in table.column_names else ():
        other = numbers(table, f"{method}_backorders").sum()
        lines["Total backorders"] += f" ({method}: {format_cell(float(other))})"
    if "unit_cost" in table.column_names and "Investment" not in lines:
        lines["Investment"] = "unknown, as some parts have no unit_cost"
    if inexact := int((numbers(table, "is_exact", 1) == 0).sum()):
        lines["Not exact"] = f"{inexact:,} of {len(table):,} rows; rotables simulate can check them"
    text = format_labelled(lines)
    backorders = np.bincount(part, numbers(table, "backorders", 0))
    if len(backorders) > 1 and backorders.any():
        worst = np.argsort(-backorders, kind="stable")[:_WORST_PARTS]
        columns = {
            "part": labels_of(table, "part").take(first_rows(part)[worst]).to_pylist(),
            "backorders": backorders[worst].tolist(),
            "share": [f"{share:6.1%}" for share in backorders[worst] / backorders.sum()],
        }
        text += "\n\nWorst parts\n" + format_columns(columns)
    return text


def describe_plan(settings: Mapping[str, Any], plan: Plan) -> str:
    """What a plan spends on the goal among the settings, and how good it is."""
    goal = goal_of(settings)
    budget = f" of the budget of {goal.value:,.2f}" if goal.name == "budget" else ""
    return f"The plan spends {plan.spent:,.2f}{budget}. {describe_bound(goal, plan)}"


def describe_bound(goal: Goal, plan: Plan) -> str:
    """How far from the optimum the plan can be, in words."""
    if plan.gap is None:
        return (
            "Availability is not a sum over parts, so for this catalogue there is no proven bound."
        )
    if plan.gap <= 1e-6:
        return "It is proven optimal."
    limit = (
        f"has fewer backorders than {plan.bound:,.6g}"
        if goal.name == "budget"
        else f"spends less than {plan.bound:,.2f}"
    )
    return f"It is within {plan.gap:.4%} of the optimum: no plan {limit}."
