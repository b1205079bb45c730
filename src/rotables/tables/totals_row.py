"""Skip a last row of totals, if it adds up. One that does not is refused with the labels."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.tables.identity import marks_a_total
from rotables.tables.keys import as_text
from rotables.tables.notation import parse, with_leading_minus
from rotables.tables.sheet import Sheet
from rotables.tables.tidying import without_rows

_SAME_SUM = 1e-6
"""Relative. It allows for a total that was written with fewer digits."""


def without_totals_row(sheet: Sheet) -> Sheet:
    """It is labelled as a total or has no part, and each of its numbers is its column's sum."""
    last = len(sheet.table) - 1
    if last < 1:
        return sheet
    cells = {
        name: as_text(sheet.table[name][last:])[0].as_py() for name in sheet.table.column_names
    }
    filled = {name: text for name, text in cells.items() if text}
    is_label = dict(zip(filled, marks_a_total(pa.array(filled.values(), pa.string())), strict=True))
    if not (any(is_label.values()) or cells.get("part") == ""):
        return sheet
    summed = [name for name in filled if not is_label[name]]
    if not summed or not all(_adds_up(sheet.table[name]) for name in summed):
        return sheet
    line = f"{sheet.name}: skipped {sheet.place(last)}, which totals the rows above it"
    return without_rows(sheet, np.array([last])).noting(line)


def _adds_up(column: pa.ChunkedArray) -> bool:
    """With either decimal mark. Under a column of text, the total is the number of rows."""
    encoded = pc.dictionary_encode(as_text(column).combine_chunks())
    texts = with_leading_minus(pa.chunked_array([encoded.dictionary]))
    for mark in ".,":
        *above, total = parse(texts, mark, strict=True).values[encoded.indices.to_numpy()]
        expected = len(above) if np.isnan(above).all() else np.nansum(above)
        if np.isclose(total, expected, _SAME_SUM, 0):
            return True
    return False
