"""The planner's own columns, which pass through to the rates."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.parameters import Parameter
from rotables.errors import InputError
from rotables.tables.keys import as_text, first_rows, group_codes, label_codes
from rotables.tables.numbers import NumberReader
from rotables.tables.sheet import Faults, Sheet

_MOST_ROWS = 5_000_000


def distinct_rows(sheet: Sheet, table: pa.Table, every_base: bool) -> tuple[np.ndarray, Sheet]:
    """Each given row's place among the distinct ones, and those with the planner's own columns."""
    part = label_codes(table["part"])
    base = label_codes(table["base"]) if "base" in table.column_names else 0 * part
    if every_base:
        row, count = part * (base.max() + 1) + base, (part.max() + 1) * (base.max() + 1)
        if count > _MOST_ROWS:
            raise InputError(
                f"{sheet.name} has {count:,} pairs of a part and a base; the limit is "
                f"{_MOST_ROWS:,}"
            )
        own_part, own_base = np.divmod(np.arange(count), base.max() + 1)
    else:
        row = group_codes([part, base])
        own_part, own_base = part[first_rows(row)], base[first_rows(row)]
    last, columns, varying = np.full(len(own_part), -1), {}, []
    last[row] = np.arange(len(row))
    for name in table.column_names:
        cells, picks = _as_numbers_if_ambiguous(sheet, name), pa.array(last, mask=last < 0)
        codes, filled = label_codes(as_text(cells)), pc.not_equal(as_text(cells), "").to_numpy()
        for groups, own in ((part, own_part), (base, own_base), (row, np.arange(len(last))))[
            name == "base" :
        ]:
            first = np.append(first_rows(groups, filled), np.full(len(last), len(row)))
            if (codes[filled] == codes[first[groups[filled]]]).all():
                picks = pa.array(first[own], mask=first[own] == len(row))
                break
        else:
            varying.append(name)
        columns[name] = cells.take(picks)
    line = f"{sheet.name}: these vary between records, and keep their last value: "
    line += f"{', '.join(varying)}"
    account = (*sheet.account, *[line] * bool(varying))
    numbers = sheet.row_numbers[np.maximum(last, 0)]
    return row, dataclasses.replace(
        sheet, table=pa.table(columns), row_numbers=numbers, account=account
    )


def _as_numbers_if_ambiguous(sheet: Sheet, name: str) -> pa.ChunkedArray:
    """A cell such as 1.234 must be settled here, as only this file tells its decimal mark."""
    cells = sheet.table[name]
    if name in ("part", "base") or not pa.types.is_string(cells.type):
        return cells
    numeric = pc.all(pc.match_substring_regex(cells, r"^[\s\d.,]*$")).as_py()
    doubtful = pc.any(pc.match_substring_regex(cells, r"^\s*[1-9]\d{0,2}[.,]\d{3}\s*$")).as_py()
    if not (numeric and doubtful):
        return cells
    faults = Faults(sheet)
    values = NumberReader(faults, [Parameter(name, "")]).read()[name]
    faults.raise_any()
    return pa.chunked_array([pa.array(values, from_pandas=True)])
