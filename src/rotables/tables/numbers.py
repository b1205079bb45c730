"""Read a sheet's parameter columns as numbers, lists of numbers, or choices."""

import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.parameters import Parameter
from rotables.tables.keys import as_text
from rotables.tables.notation import decimal_marks, parse
from rotables.tables.sheet import Faults
from rotables.tables.units import is_money

STOCKS = ("stock", "depot_stock", "base_stock")
_SAMPLE = 1_000


class NumberReader:
    """Reads all parameter columns together, since one column can settle another's decimal mark."""

    def __init__(self, faults: Faults, parameters: Sequence[Parameter]) -> None:
        self.faults, self.sheet, self.parameters = faults, faults.sheet, parameters

    def read(self) -> dict[str, np.ndarray]:
        """Each column, with NaN for an empty cell. Bad cells are noted as faults."""
        table = self.sheet.table
        scalars = [p for p in self.parameters if not (p.listed or p.choices)]
        with ThreadPoolExecutor(4) as pool:
            plain = dict(
                zip(scalars, pool.map(lambda p: _plainly(table[p.name], p), scalars), strict=True)
            )
        texts = [p for p in scalars if not _is_numeric(table[p.name])]
        # Where every cell is a plain number, the first rows are enough to show a decimal point.
        trusted = self.sheet.decimal == "." or (
            not self.sheet.decimal
            and all(plain[p] is not None for p in texts)
            and (
                self.sheet.plain_points
                or decimal_marks(as_text(table[p.name][:_SAMPLE]) for p in texts)
            )
        )
        values = {}
        for parameter in self.parameters:
            cells, quick = table[parameter.name], plain.get(parameter)
            if parameter.choices:
                values[parameter.name] = read_choices(
                    self.faults, parameter.name, parameter.choices
                )
            elif parameter.listed:
                values[parameter.name] = self._lists(parameter, cells)
            elif quick is not None and (trusted or parameter not in texts or self._mark == "."):
                values[parameter.name] = quick
            else:
                values[parameter.name] = self._numbers(parameter, cells, np.arange(len(cells)))
            if (factor := self.sheet.factors.get(parameter.name, 1)) != 1:
                values[parameter.name] = values[parameter.name] * factor
        return values

    @functools.cached_property
    def _mark(self) -> str | None:
        """The file's decimal mark, if the user or the file settles it."""
        if self.sheet.decimal:
            return self.sheet.decimal
        columns = [self.sheet.table[p.name] for p in self.parameters if not (p.listed or p.choices)]
        marks = decimal_marks(as_text(column) for column in columns if not _is_numeric(column))
        return marks.pop() if len(marks) == 1 else None

    def _numbers(
        self, parameter: Parameter, cells: pa.ChunkedArray, rows: np.ndarray
    ) -> np.ndarray:
        """Read each distinct cell once, with care, and note the bad ones."""
        encoded = as_text(cells).combine_chunks().dictionary_encode()
        texts, index = pa.chunked_array([encoded.dictionary]), encoded.indices.to_numpy()
        if parameter.name in STOCKS:  # Accountants write a dash for 0.
            texts = pc.replace_substring_regex(texts, "^[-–—]$", "0")
        typed = _is_numeric(cells)
        mark = "." if typed else self._mark
        strict = bool(self.sheet.decimal) or parameter.listed
        values, ambiguous, percent, currency = parse(texts, mark, strict=strict)
        if ambiguous.any() and self.sheet.plain_points and not self._has_commas:
            values, ambiguous, *_ = parse(texts, ".", strict=strict)
        priced = is_money(parameter.name)
        signs = currency.filter(pa.array(~np.isnan(values))).drop_null().unique().to_pylist()
        wrong_sign = currency.is_valid().to_numpy() & (not priced)
        wrong_sign |= percent & (parameter.domain.highest > 1)
        allowed = parameter.domain.admits(values) & ~wrong_sign
        bad = np.flatnonzero((~allowed & pc.not_equal(texts, "").to_numpy())[index])

        def problem(entry: int) -> str:
            text = f"{texts[entry].as_py()!r:.60}"
            if ambiguous[entry]:
                return f"{text} could be a decimal or thousands; set decimal=point or decimal=comma"
            if parameter.domain.highest <= 1 < values[entry] <= 100 and not percent[entry]:
                return f"{text} is above 1; write a percentage with its sign, as {values[entry]:g}%"
            return f"{text} is not {parameter.domain}"

        self.faults.add(rows[bad], parameter.name, (problem(entry) for entry in index[bad]))
        if priced and len(signs) > 1:
            self.faults.add_general(
                f"column {parameter.name} mixes the currencies {' and '.join(signs)}",
                parameter.name,
            )
        # A bad cell must not pass for an empty one, or it would be reported twice.
        return np.where(allowed | pc.equal(texts, "").to_numpy(), values, np.inf)[index]

    @functools.cached_property
    def _has_commas(self) -> bool:
        columns = (self.sheet.table[p.name] for p in self.parameters if not p.listed)
        return any(pc.any(pc.match_substring(as_text(column), ",")).as_py() for column in columns)

    def _lists(self, parameter: Parameter, cells: pa.ChunkedArray) -> np.ndarray:
        if not (
            pa.types.is_list(cells.type)
            or pa.types.is_large_list(cells.type)
            or pa.types.is_fixed_size_list(cells.type)
        ):
            text = as_text(cells)
            # A bare comma parts two entries only where it cannot belong to a number.
            parted = (
                pc.match_substring_regex(text, r"^[\[(]|\.\d+,|,0\.")
                if self._mark != ","
                else False
            )
            text = pc.utf8_trim(
                pc.if_else(parted, pc.replace_substring(text, ",", " "), text), "[]() "
            )
            cells = pc.split_pattern_regex(pc.if_else(pc.equal(text, ""), None, text), r",?[\s;|]+")
        lists = cells.combine_chunks()
        lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
        rows = np.repeat(np.arange(len(lists)), lengths)
        values = np.zeros((len(lists), max(lengths.max(), 1)))
        position = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
        if len(rows):
            values[rows, position] = self._numbers(
                parameter, pa.chunked_array([lists.flatten()]), rows
            )
        values[lengths == 0] = np.nan
        return values


def read_choices(faults: Faults, name: str, choices: Sequence[Any]) -> np.ndarray:
    """Each row's position among the choices, or NaN for an empty cell."""
    cells = as_text(faults.sheet.table[name])
    allowed = [str(choice) for choice in choices]
    index = pc.index_in(pc.utf8_lower(cells), pa.array([word.lower() for word in allowed]))
    rows = np.flatnonzero(pc.and_(index.is_null(), pc.not_equal(cells, "")).to_numpy())
    problems = (f"{cells[row].as_py()!r:.60} is not one of {', '.join(allowed)}" for row in rows)
    faults.add(rows, name, problems)
    return index.cast(pa.float64()).to_numpy()


def as_cells(
    parameter: Parameter, values: np.ndarray, lengths: np.ndarray | None = None
) -> pa.Array:
    """A column that reads back as these values by row. Lists end at their ``lengths``."""
    if parameter.choices:
        return pa.array(parameter.choices).take(values.astype(int))
    if values.ndim == 1:
        column = pa.array(values, from_pandas=True)
        return column.cast(pa.int64()) if parameter.domain.whole else column
    if lengths is None:  # Leave out the zeros that only pad a list.
        kept = np.cumsum(values[:, ::-1] > 0, 1)[:, ::-1] > 0
    else:
        kept = np.arange(values.shape[1]) < lengths[:, None]
    kept[:, 0] = True
    kept &= ~np.isnan(values[:, :1])
    offsets = np.append(0, np.cumsum(kept.sum(1)))
    return pa.LargeListArray.from_arrays(offsets, values[kept], mask=pa.array(~kept[:, 0]))


def is_empty(values: np.ndarray) -> np.ndarray:
    """Which rows of a column that was read are empty."""
    return np.isnan(values if values.ndim == 1 else values[:, 0])


def _is_numeric(column: pa.ChunkedArray) -> bool:
    kind = column.type
    return bool(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    )


def _plainly(cells: pa.ChunkedArray, parameter: Parameter) -> np.ndarray | None:
    """The column, if every cell is empty or an allowed number in a program's own notation."""
    if not (_is_numeric(cells) or pa.types.is_string(cells.type)):
        return None
    try:
        values = cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    given = values[cells.is_valid().to_numpy()] if cells.null_count else values
    return values if parameter.domain.admits_all(given) else None
