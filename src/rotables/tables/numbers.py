"""Read a column of cells as numbers, lists of numbers, or choices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.models.declaration import Parameter
from rotables.tables.sheet import Faults

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def read_parameter(faults: Faults, parameter: Parameter) -> np.ndarray:
    """The parameter's column, with NaN for an empty cell. Bad cells are noted as faults."""
    cells = faults.sheet.table[parameter.name]
    if parameter.choices:
        return read_choices(faults, parameter.name, parameter.choices)
    if not parameter.listed:
        return _numbers(faults, parameter, cells, np.arange(len(cells)))
    if not pa.types.is_nested(cells.type):
        text = pc.utf8_trim(cells.cast(pa.string()), "[]() \t")
        cells = pc.split_pattern_regex(pc.if_else(pc.equal(text, ""), None, text), r"[\s,;|]+")
    lists = cells.combine_chunks()
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    rows = np.repeat(np.arange(len(lists)), lengths)
    values = np.zeros((len(lists), max(lengths.max(), 1)))
    position = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    values[rows, position] = _numbers(faults, parameter, pa.chunked_array([lists.flatten()]), rows)
    values[lengths == 0] = np.nan
    return values


def read_choices(faults: Faults, name: str, choices: Sequence[Any]) -> np.ndarray:
    """Each row's position among the choices, or NaN for an empty cell."""
    cells = faults.sheet.table[name].cast(pa.string()).fill_null("")
    words = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    allowed = [str(choice) for choice in choices]
    index = pc.index_in(words, pa.array([word.lower() for word in allowed]))
    rows = np.flatnonzero(pc.and_(index.is_null(), pc.not_equal(words, "")).to_numpy())
    problems = (f"{cells[row].as_py()!r} is not one of {', '.join(allowed)}" for row in rows)
    faults.add(rows, name, problems)
    return index.cast(pa.float64()).to_numpy()


def _numbers(
    faults: Faults, parameter: Parameter, cells: pa.ChunkedArray, rows: np.ndarray
) -> np.ndarray:
    cells = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    empty = pc.equal(cells.fill_null(""), "").to_numpy()
    numbers = pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, None)
    values = numbers.cast(pa.float64()).to_numpy()
    bad = np.flatnonzero(~empty & ~parameter.domain.admits(values))
    problems = (f"{cells[i].as_py()!r} is not {parameter.domain}" for i in bad)
    faults.add(rows[bad], parameter.name, problems)
    return values


def is_empty(values: np.ndarray) -> np.ndarray:
    """Which rows of a column that ``read_parameter`` returned are empty."""
    return np.isnan(values if values.ndim == 1 else values[:, 0])
