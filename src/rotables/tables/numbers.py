"""Read a sheet's parameter columns as numbers, lists of numbers, or choices.

A column is first tried *plainly*, by Arrow's cast, which is quick but knows only 1234.5. One that
fails, or whose points may group thousands, is read *with care*: each distinct cell goes through
``notation.parse`` once, and the bad ones become faults. An empty cell is NaN, and a bad one is
infinite.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.batch.threads import core_count, in_threads
from rotables.declaring.parameters import Parameter
from rotables.tables.keys import as_text
from rotables.tables.notation import Parsed, decimal_marks, parse, with_dashes_as_zeros
from rotables.tables.sheet import Faults
from rotables.tables.units import is_money

_STOCKS = ("stock", "depot_stock", "base_stock")
_NO_AND_YES = ("false", "true", "no", "yes", "0", "1", "n", "y")
_ROWS_SAMPLED = 1_000
"""To look for a sure decimal point cheaply. If they show none, all rows are searched."""


class NumberReader:
    """Reads all parameter columns together, since one column can settle another's decimal mark."""

    def __init__(self, faults: Faults, parameters: Sequence[Parameter]) -> None:
        self.faults = faults
        self.sheet = faults.sheet
        self.parameters = parameters
        self._scalars = [p for p in parameters if not (p.listed or p.choices or p.is_a_flag)]
        self._texts = [p.name for p in self._scalars if not _is_numeric(self.sheet.table[p.name])]

    def read(self) -> dict[str, np.ndarray]:
        """Each column, in the common units. Bad cells are noted as faults."""
        plain = self._plain_columns()
        values = {}
        for parameter in self.parameters:
            name = parameter.name
            column = plain[name] if name in plain else self._with_care(parameter)
            factor = self.sheet.factors.get(name, 1)
            values[name] = column if factor == 1 else column * factor
        return values

    def _plain_columns(self) -> dict[str, np.ndarray]:
        """Those that Arrow's cast can read, and reads rightly."""
        table = self.sheet.table
        casts = in_threads(lambda p: _plainly(table[p.name], p), self._scalars, core_count())
        plain = {p.name: c for p, c in zip(self._scalars, casts, strict=True) if c is not None}
        if plain.keys().isdisjoint(self._texts) or self._points_are_decimal(plain):
            return plain
        return {name: column for name, column in plain.items() if name not in self._texts}

    def _points_are_decimal(self, plain: Mapping[str, np.ndarray]) -> bool:
        """Where every cell is a plain number, the file's kind or its first rows settle it."""
        if not self.sheet.decimal and all(name in plain for name in self._texts):
            first_rows = (as_text(self.sheet.table[name][:_ROWS_SAMPLED]) for name in self._texts)
            if self.sheet.plain_points or decimal_marks(first_rows):
                return True
        return self._mark == "."

    @functools.cached_property
    def _mark(self) -> str | None:
        """The file's decimal mark, if the user or the file settles it."""
        if self.sheet.decimal:
            return self.sheet.decimal
        marks = decimal_marks(as_text(self.sheet.table[name]) for name in self._texts)
        return marks.pop() if len(marks) == 1 else None

    @functools.cached_property
    def _has_commas(self) -> bool:
        columns = (self.sheet.table[p.name] for p in self.parameters if not p.listed)
        return any(pc.any(pc.match_substring(as_text(column), ",")).as_py() for column in columns)

    def _with_care(self, parameter: Parameter) -> np.ndarray:
        if parameter.choices:
            return read_choices(self.faults, parameter.name, parameter.choices)
        if parameter.is_a_flag:
            return read_choices(self.faults, parameter.name, _NO_AND_YES) % 2
        cells = self.sheet.table[parameter.name]
        if parameter.listed:
            return self._lists(parameter, cells)
        return self._numbers(parameter, cells, np.arange(len(cells)))

    def _numbers(
        self, parameter: Parameter, cells: pa.ChunkedArray, rows: np.ndarray
    ) -> np.ndarray:
        """Read each distinct cell once, and note the bad ones in their ``rows``."""
        encoded = as_text(cells).combine_chunks().dictionary_encode()
        texts = pa.chunked_array([encoded.dictionary])
        text_of_cell = encoded.indices.to_numpy()
        if parameter.name in _STOCKS:
            texts = with_dashes_as_zeros(texts)
        parsed = self._parsed(texts, "." if _is_numeric(cells) else self._mark, parameter.listed)

        is_bad = ~_is_allowed(parameter, parsed) & pc.not_equal(texts, "").to_numpy()
        bad_cells = np.flatnonzero(is_bad[text_of_cell])
        problems = (_problem(parameter, texts, parsed, text) for text in text_of_cell[bad_cells])
        self.faults.add(rows[bad_cells], parameter.name, problems)
        if is_money(parameter.name):
            self._note_mixed_currencies(parameter.name, parsed)
        # A bad cell must not pass for an empty one, or it would be reported twice.
        return np.where(is_bad, np.inf, parsed.values)[text_of_cell]

    def _parsed(self, texts: pa.ChunkedArray, mark: str | None, is_listed: bool) -> Parsed:
        """In a comma-separated file with no comma in any number, 1.234 is a decimal."""
        strict = bool(self.sheet.decimal) or is_listed
        parsed = parse(texts, mark, strict=strict)
        if parsed.ambiguous.any() and self.sheet.plain_points and not self._has_commas:
            return parse(texts, ".", strict=strict)
        return parsed

    def _note_mixed_currencies(self, name: str, parsed: Parsed) -> None:
        of_numbers = parsed.currency.filter(pa.array(~np.isnan(parsed.values)))
        signs = of_numbers.drop_null().unique().to_pylist()
        if len(signs) > 1:
            problem = f"column {name} mixes the currencies {' and '.join(signs)}"
            self.faults.add_general(problem, name)

    def _lists(self, parameter: Parameter, cells: pa.ChunkedArray) -> np.ndarray:
        """At [row, entry], padded."""
        if not _is_list(cells):
            cells = _split_into_entries(as_text(cells), commas_are_decimal=self._mark == ",")
        lists = cells.combine_chunks()
        lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
        rows = np.repeat(np.arange(len(lists)), lengths)
        position = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
        values = np.full((len(lists), max(lengths.max(), 1)), float(parameter.padding))
        if len(rows):
            entries = pa.chunked_array([lists.flatten()])
            values[rows, position] = self._numbers(parameter, entries, rows)
        values[lengths == 0] = np.nan
        return values


def _is_allowed(parameter: Parameter, parsed: Parsed) -> np.ndarray:
    """Only money may have a currency, and only a fraction or a multiplier a percent sign."""
    allowed = parameter.domain.admits(parsed.values)
    if not is_money(parameter.name):
        allowed = allowed & parsed.currency.is_null().to_numpy()
    if not parameter.takes_percent:
        allowed = allowed & ~parsed.percent
    return allowed


def _problem(parameter: Parameter, texts: pa.ChunkedArray, parsed: Parsed, place: int) -> str:
    text = f"{texts[place].as_py()!r:.60}"
    value = parsed.values[place]
    if parsed.ambiguous[place]:
        keys = f"{spelling.key('decimal', 'point')} or {spelling.key('decimal', 'comma')}"
        return f"{text} could be a decimal or thousands; set {keys}"
    is_a_share = parameter.domain.highest <= 1 and not parameter.domain.whole
    if is_a_share and 1 < value <= 100 and not parsed.percent[place]:
        return f"{text} is above 1; write a percentage with its sign, as {value:g}%"
    return f"{text} is not {parameter.domain}"


def _split_into_entries(text: pa.ChunkedArray, commas_are_decimal: bool) -> pa.ChunkedArray:
    """A bare comma parts two entries only where it cannot belong to a number."""
    if not commas_are_decimal:
        parted_by_commas = pc.match_substring_regex(text, r"^[\[(]|\.\d+,|,0\.")
        text = pc.if_else(parted_by_commas, pc.replace_substring(text, ",", " "), text)
    text = pc.utf8_trim(text, "[]() ")
    return pc.split_pattern_regex(pc.if_else(pc.equal(text, ""), None, text), r",?[\s;|]+")


def read_choices(faults: Faults, name: str, choices: Sequence[object]) -> np.ndarray:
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


def _is_list(column: pa.ChunkedArray) -> bool:
    kind = column.type
    return bool(
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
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


def with_an_empty_row(column: np.ndarray) -> np.ndarray:
    """So that a row number just past the end finds no value."""
    return np.concatenate([column, np.full((1, *column.shape[1:]), np.nan)])
