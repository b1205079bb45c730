"""The sheets that a workbook has beside its results."""

from collections.abc import Sequence

import pyarrow as pa

from rotables.planning.budget.plan import Plan
from rotables.report.decision import SHARES, Comparison, before_and_after, side_by_side
from rotables.tables.files.styled import Styled
from rotables.tables.totals import Evaluation

_FORMATS = {
    **dict.fromkeys(("quantity", "wanted_elsewhere", "stock_value_saved"), "#,##0"),
    **dict.fromkeys(("unit_cost", "line_cost", "value"), "#,##0.00"),
    **dict.fromkeys(("fill_rate_before", "fill_rate_after", "fill_rate", "availability"), "0.0%"),
    "backorders_saved": "0.0000",
}


def further_sheets(
    evaluation: Evaluation, decision: Sequence[str], facts: Sequence[str]
) -> dict[str, Styled]:
    """By title. ``facts`` say what the run was made from, and what it assumed."""
    sheets = {}
    totals = side_by_side(before_and_after(evaluation))
    if totals.labels:
        sheets["summary"] = _summary(totals, decision)
    if isinstance(evaluation, Plan):
        for title in ("purchases", "moves", "surplus", "levers"):
            sheets[title] = Styled(getattr(evaluation, title), by_column=_FORMATS, filtered=True)
    if evaluation.timeline is not None:
        sheets["timeline"] = Styled(evaluation.timeline, by_column=_FORMATS)
    notes = pa.table({"Inputs and assumptions": pa.array(facts, pa.string())})
    return sheets | {
        "assumptions": Styled(notes, widths={"Inputs and assumptions": 110}, wrapped=True)
    }


def _summary(totals: Comparison, decision: Sequence[str]) -> Styled:
    """A row for each total; then, after an empty row, the sentences of any decision."""
    below = [None, *decision] if decision else []
    columns: dict[str, Sequence[object]] = {"Measure": [*totals.labels, *below]}
    for name, figures in totals.figures.items():
        columns[name] = figures + [None] * len(below)
    formats = list(map(_format_of, totals.labels))
    return Styled(pa.table(columns), by_row=formats, widths={"Measure": 28})


def _format_of(label: str) -> str:
    if label.endswith(SHARES):
        return "0.0%"
    return "#,##0" if label == "Investment" else "#,##0.00"
