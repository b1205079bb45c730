"""Read a column of cells as numbers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.models.declaration import Parameter
from rotables.tables.sheet import Faults

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def read_numbers(faults: Faults, parameter: Parameter) -> np.ndarray:
    """The parameter's column, with NaN for an empty cell. Bad cells are noted as faults."""
    cells = pc.utf8_trim_whitespace(faults.sheet.table[parameter.name].cast(pa.string()))
    empty = pc.equal(cells.fill_null(""), "").to_numpy()
    numbers = pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, None)
    values = numbers.cast(pa.float64()).to_numpy()
    rows = np.flatnonzero(~empty & ~parameter.domain.admits(values))
    problems = (f"{cells[row].as_py()!r} is not {parameter.domain}" for row in rows)
    faults.add(rows, parameter.name, problems)
    return values
