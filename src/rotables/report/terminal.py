"""Tables and summaries as plain text."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa

from rotables.declaring.display import format_cell
from rotables.declaring.nanoseconds import python_columns
from rotables.planning.budget.orders import Places
from rotables.planning.budget.plan import Plan, details_of
from rotables.planning.goals import Goal
from rotables.report.advice import (
    describe_dearest,
    describe_levers,
    describe_savings_by_moving,
    describe_surplus,
)
from rotables.report.decision import (
    SHARES,
    before_and_after,
    describe_inexact,
    describe_plan,
    describe_worst_base,
    side_by_side,
    time_text,
    totals_of,
)
from rotables.report.descriptions import planners_columns
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.result_rows import ResultRows, numbers
from rotables.tables.totals import Evaluation, rows_of

# These keep what a command prints to about one screen. Files hold the rest.
MOST_ROWS = 60
_WORST_PARTS = 5
_LARGEST_LINES = 10
_FEW_LINES = 5
_LONGEST_DESCRIPTION = 30

_KEYS_FOR_ADVICE = "levers=<file> (the times worth shortening), surplus=<file> or report=<file>"
_STYLES = {
    **dict.fromkeys(("unit_cost", "line_cost", "value"), ",.2f"),
    **dict.fromkeys(("reorder_point", "max_stock_level", "stock_value_saved"), ",.0f"),
    "safety_stock": "z,.1f",
    "backorders_saved": "z,.4f",
    "time": ",.4g",
}


def format_table(table: pa.Table, total_rows: int | None = None, key: str = "output") -> str:
    """Aligned columns, with a note if only the first rows are shown."""
    total_rows = len(table) if total_rows is None else total_rows
    text = format_columns(python_columns(table.slice(0, MOST_ROWS)))
    if total_rows > MOST_ROWS:
        text += f"\n... and {total_rows - MOST_ROWS:,} more rows. Set {key}=<file> to get them all."
    return text


def format_columns(columns: Mapping[str, Sequence[object]], figures: Collection[str] = ()) -> str:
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
    lines = {"Parts": f"{part.max() + 1:,}"}
    for label, value in totals_of(evaluation).items():
        lines[format_cell(label)] = format_total(label, value)
    for method in compared:
        other = rows.numbers(f"{method}_backorders").sum()
        lines["Total backorders"] += f" ({method}: {format_cell(float(other))})"
    if rows.has("unit_cost") and "Investment" not in lines:
        lines["Investment"] = "unknown, as some parts have no unit_cost"
    if inexact := describe_inexact(evaluation):
        lines["Not exact"] = inexact
    return _sections(
        format_labelled(lines),
        describe_worst_base(evaluation),
        _timelines({"": evaluation}),
        _worst_parts(rows, part),
    )


def _worst_parts(rows: ResultRows, part: np.ndarray) -> str:
    backorders = np.bincount(part, rows.backorders)
    if len(backorders) == 1 or not backorders.any():
        return ""
    worst = np.argsort(-backorders, kind="stable")[:_WORST_PARTS]
    columns = {
        "part": rows.labels("part").take(first_rows(part)[worst]).to_pylist(),
        "backorders": backorders[worst].tolist(),
        "share": [f"{share:6.1%}" for share in backorders[worst] / backorders.sum()],
    }
    return "Worst parts\n" + format_columns(columns)


def format_plan(goal: Goal, plan: Plan, with_advice: bool) -> str:
    """Before and after, the largest lines and why, any advice, and how good the plan is."""
    labels, figures = side_by_side(before_and_after(plan))
    totals = {name: list(map(format_total, labels, values)) for name, values in figures.items()}
    inexact = describe_inexact(plan)
    advice = [f"For more advice, add {_KEYS_FOR_ADVICE}."]
    if with_advice:
        advice = [_levers(plan), _surplus(plan), describe_savings_by_moving(plan)]
    return _sections(
        format_columns({"": labels} | totals, figures=totals),
        f"Not exact: {inexact}" if inexact else "",
        _timelines(before_and_after(plan)),
        _purchases(plan),
        _moves(plan.moves),
        _levels(plan),
        *advice,
        "\n".join(describe_plan(goal, plan)),
    )


def _timelines(evaluations: Mapping[str, Evaluation]) -> str:
    """The totals at each time, if there are times."""
    columns: dict[str, list[object]] = {}
    for label, evaluation in evaluations.items():
        cells = {} if evaluation.timeline is None else evaluation.timeline[:MOST_ROWS].to_pydict()
        for name, values in cells.items():
            header = f"{name} {label.lower()}".strip()
            if name == "time":
                columns[name] = list(map(time_text, values))
            elif None not in values:
                columns[header] = [
                    format(v, ",.4f" if name == "backorders" else ".2%") for v in values
                ]
    return f"Over time\n{format_columns(columns, figures=columns)}" if columns else ""


def _sections(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))


def _purchases(plan: Plan) -> str:
    """The dearest lines, then one that sums the rest, and one that sums them all."""
    lines = plan.purchases
    if not len(lines):
        return ""
    names = ["base", "quantity", "unit_cost", "line_cost", "backorders_saved"]
    if plan.timeline is not None:
        names += ["needed_by", "order_by"]
    columns = _first_lines(lines, names)
    for name in set(names) & {"needed_by", "order_by"}:
        columns[name] = list(map(time_text, columns[name]))
    rest = lines.slice(_LARGEST_LINES)
    sums = [_sum_of(f"{len(rest):,} more lines", rest)] if len(rest) else []
    sums.append(_sum_of("Total", lines))
    for name, cells in columns.items():
        cells.extend(row.get(name) for row in sums)
    return f"Buy\n{format_columns(columns, _STYLES)}\n{describe_dearest(plan)}"


def _levels(plan: Plan) -> str:
    """Those of the dearest lines. The output has them all."""
    if not len(plan.purchases):
        return ""
    details, rows = details_of(plan), rows_of(plan)
    distinct = dict.fromkeys(zip(*details.lines.places, strict=True))
    places = Places(*np.array(list(distinct)[:_FEW_LINES]).T)
    row = places.rows(details.problem.catalogue)
    levels = {
        name: np.where(places.site, rows.numbers(name)[row], rows.numbers(f"depot_{name}")[row])
        for name in ("reorder_point", "max_stock_level", "safety_stock")
    }
    lines = details.listing.table(places.part, {"base": details.listing.sites(places), **levels})
    table = format_columns(_first_lines(lines, ["base", *levels]), _STYLES)
    return (
        f"Levels to type in, for the dearest lines (output=<file> has all)\n{table}\n"
        "They count units in repair, in transit and on order, as well as those on the shelf."
    )


def _levers(plan: Plan) -> str:
    names = ["base", "parameter", "time", "backorders_saved", "stock_value_saved"]
    table = format_columns(_first_lines(plan.levers.slice(0, _FEW_LINES), names), _STYLES)
    unit = details_of(plan).problem.catalogue.unit("time_unit")
    title = "Times worth shortening" + (f", in {unit}s" if unit else "")
    return f"{title}\n{table}\n{describe_levers(plan)}" if len(plan.levers) else ""


def _surplus(plan: Plan) -> str:
    names = ["base", "quantity", "value", "wanted_elsewhere"]
    table = format_columns(_first_lines(plan.surplus.slice(0, _FEW_LINES), names), _STYLES)
    return f"Surplus\n{table}\n{describe_surplus(plan)}" if len(plan.surplus) else ""


def _sum_of(label: str, lines: pa.Table) -> dict[str, object]:
    return {
        "part": label,
        "quantity": int(numbers(lines, "quantity").sum()),
        "line_cost": f"{numbers(lines, 'line_cost').sum():,.2f}",
    }


def _moves(lines: pa.Table) -> str:
    if not len(lines):
        return ""
    largest_first = lines.sort_by([("quantity", "descending")])
    text = "Move\n" + format_columns(_first_lines(largest_first, ["from", "to", "quantity"]))
    if len(lines) > _LARGEST_LINES:
        text += f"\n... and {len(lines) - _LARGEST_LINES:,} more"
    return text


def _first_lines(lines: pa.Table, names: list[str]) -> dict[str, list[object]]:
    """The part, the first of the planner's columns that describe it, and these."""
    cells = lines.slice(0, _LARGEST_LINES).to_pydict()
    columns = {"part": cells["part"]}
    for name in planners_columns(lines)[:1]:
        columns[name] = [(text or "")[:_LONGEST_DESCRIPTION] for text in cells[name]]
    for name in names:
        style = _STYLES.get(name)
        columns[name] = [format(c, style) if style and c is not None else c for c in cells[name]]
    return columns
