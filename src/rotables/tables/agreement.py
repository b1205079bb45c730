"""A value that belongs to a part, or to a base, need stand on only one of its rows."""

import numpy as np

from rotables.declaring.parameters import show
from rotables.tables.keys import first_rows
from rotables.tables.numbers import is_empty, with_an_empty_row
from rotables.tables.sheet import Faults


def spread(
    faults: Faults,
    name: str,
    column: np.ndarray,
    groups: np.ndarray,
    group: str,
    advice: str = "",
    fill_only: bool = False,
) -> np.ndarray:
    """Copy each group's first value to all its rows, and note the rows that give another.

    ``group`` is the column that labels the groups. With ``fill_only``, such rows keep their value.
    A bad cell is infinite. It has been noted already, so it is neither copied nor compared.
    """
    if (column[first_rows(groups)][groups] == column).all():
        return column
    is_given = ~is_empty(column) & ~_in_any_entry(np.isinf(column))
    source_row = first_rows(groups, is_given)[groups]
    filled = with_an_empty_row(column)[source_row]
    if fill_only:
        return np.where(np.isnan(column), filled, column)
    sheet = faults.sheet

    def cell(row: np.integer) -> str:
        value = sheet.table[name][row].as_py()
        return show(value) if isinstance(value, float) else str(value).strip()

    def conflict(row: np.integer) -> str:
        source = source_row[row]
        problem = (
            f"{cell(row)} conflicts with {cell(source)} in {sheet.place(source)}; "
            f"{group} {sheet.table[group][row]} can have only one {name}"
        )
        return f"{problem}. {advice}" if advice else problem

    rows = np.flatnonzero(is_given & _in_any_entry(column != filled))
    faults.add(rows, name, map(conflict, rows))
    return np.where(np.isinf(column), column, filled)


def _in_any_entry(holds: np.ndarray) -> np.ndarray:
    """By row, for a column of numbers or of lists."""
    return np.asarray(holds.reshape(len(holds), -1).any(1))
