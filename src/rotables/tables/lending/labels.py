"""A column of pools may say in words that a base is in none."""

import dataclasses

import pyarrow as pa
import pyarrow.compute as pc

from rotables.tables.keys import as_text
from rotables.tables.planning_columns import POOL
from rotables.tables.sheet import Sheet

_NONE = {"no", "false", "none", "no pool", "n/a", "-", "–", "—"}
_YES = {"yes", "y", "true"}
_NONE_BESIDE_YES = {"n"}
"""Among other labels, it could be a pool called North."""


def without_words_for_no_pool(sheet: Sheet) -> Sheet:
    """Those cells become empty. Taken as a label, such a word would make its bases lend."""
    if POOL not in sheet.table.column_names:
        return sheet
    cells = as_text(sheet.table[POOL])
    words = set(pc.utf8_lower(cells).unique().to_pylist()) - {""}
    is_a_flag = words <= _YES | _NONE | _NONE_BESIDE_YES and words != _NONE_BESIDE_YES
    if is_a_flag and words & _YES:
        sheet.warn(
            "pool says yes or no, so the bases with yes are taken to lend to each other. If it "
            "means something else, rename the column"
        )
    for_none = sorted(words - _YES if is_a_flag else words & _NONE)
    if not for_none:
        return sheet
    labels = pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(for_none)), "", cells)
    table = sheet.table.set_column(sheet.table.column_names.index(POOL), POOL, labels)
    line = f"{sheet.name}: a pool of {' or '.join(map(repr, for_none))} is taken as none"
    return dataclasses.replace(sheet, table=table).noting(line)
