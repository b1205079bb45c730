"""The sheets that a workbook has beside its results."""

from collections.abc import Sequence

import pyarrow as pa

from rotables.planning.budget.plan import Plan
from rotables.report.decision import SHARES, before_and_after, side_by_side
from rotables.tables.files.write import Styled
from rotables.tables.totals import Evaluation

_FORMATS = {"quantity": "#,##0", "unit_cost": "#,##0.00", "line_cost": "#,##0.00"}


def further_sheets(
    evaluation: Evaluation, decision: Sequence[str], facts: Sequence[str]
) -> dict[str, Styled]:
    """By title. ``facts`` say what the run was made from, and what it assumed."""
    sheets = {}
    (_, labels), *figures = side_by_side(before_and_after(evaluation)).items()
    if labels:
        blanks = [None] * (len(decision) + 1) * bool(decision)
        columns = {"Measure": [*labels, *blanks[:1], *decision]}
        columns |= {name: [*values, *blanks] for name, values in figures}
        styles = [
            "0.0%" if s.endswith(SHARES) else "#,##0" if s == "Investment" else "#,##0.00"
            for s in labels
        ]
        sheets["summary"] = Styled(pa.table(columns), by_row=styles, widths={"Measure": 28})
    if isinstance(evaluation, Plan):
        sheets["purchases"] = Styled(evaluation.purchases, by_column=_FORMATS, filtered=True)
        sheets["moves"] = Styled(evaluation.moves, by_column=_FORMATS, filtered=True)
    notes = pa.table({"Inputs and assumptions": pa.array(facts, pa.string())})
    return sheets | {
        "assumptions": Styled(notes, widths={"Inputs and assumptions": 110}, wrapped=True)
    }
