"""Give a result's frames the identifiers and the index of the frames that it was made from.

A catalogue knows its parts and bases as text, whatever they were. So a run keeps each identifier
column as the user gave it, and ``to_pandas`` and ``to_polars`` look the text up in that. Nothing is
converted until then, and a result's own table is never changed.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.tables.catalogue import Catalogue
from rotables.tables.files.frames import cells_of_frame, is_pandas
from rotables.tables.headers import Vocabulary
from rotables.tables.keys import as_text, comparable
from rotables.tables.planning_columns import key_columns
from rotables.verbs.request import Request

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped, unused-ignore]
    import polars as pl

    Column: TypeAlias = pd.Series | pl.Series | pa.ChunkedArray


class _SameRows(NamedTuple):
    """For a result that has a row for each row of one frame, other than any that was skipped."""

    positions: np.ndarray
    pandas_index: "pd.Index | None"
    """That of a pandas frame, at those positions."""


@dataclass(frozen=True)
class FrameLabels:
    """The ``Labels`` of a run on tables in memory."""

    identifiers: Mapping[str, Sequence["Column"]]
    """By name, the column of each table that has one."""
    same_rows: _SameRows | None = None

    def pandas_frame(self, table: pa.Table) -> "pd.DataFrame":
        """The table with the user's identifiers, and with their index if it has their rows."""
        frame = table.to_pandas()
        for name, column, positions in self._originals(table):
            if _library_of(column) == "pandas":
                frame[name] = column.take(positions).reset_index(drop=True)  # type: ignore[union-attr]
            else:
                frame[name] = _in_arrow(column).take(positions).to_pandas()
        if self.same_rows and self.same_rows.pandas_index is not None:
            index = self.same_rows.pandas_index
            # pandas cannot merge or group on a name that is both a level's and a column's.
            names = [None if name in frame.columns else name for name in index.names]
            frame.index = index.set_names(names)
        return frame

    def polars_frame(self, table: pa.Table) -> "pl.DataFrame":
        """The table with the user's identifiers."""
        import polars as pl

        frame = pl.DataFrame(table)
        for name, column, positions in self._originals(table):
            series = column if isinstance(column, pl.Series) else pl.Series(_in_arrow(column))
            frame = frame.with_columns(series.gather(positions).alias(name))
        return frame

    def _originals(self, table: pa.Table) -> Iterator[tuple[str, "Column", np.ndarray]]:
        """Each identifier, the first column that has all its labels, and each row's place there."""
        for name in self.identifiers.keys() & set(table.column_names):
            for column in self.identifiers[name]:
                positions = self._positions(table[name], column)
                if positions is not None:
                    yield name, column, positions
                    break

    def _positions(self, labels: pa.ChunkedArray, column: "Column") -> np.ndarray | None:
        if self.same_rows:
            return self.same_rows.positions
        positions = pc.index_in(_as_read(labels), _as_read(_cells_of(column)))
        return None if positions.null_count else positions.to_numpy()


def labels_of_run(request: Request, catalogue: Catalogue) -> FrameLabels | None:
    """Those of a result with the catalogue's rows. None if no table was in memory."""
    identifiers = _identifiers(request, catalogue)
    frames = list(_frames(request).values())
    if catalogue.sheet.joined or not frames:
        return FrameLabels(identifiers) if identifiers else None
    return FrameLabels(identifiers, _same_rows(frames[0], catalogue))


def labels_of_sweep(request: Request, catalogue: Catalogue) -> FrameLabels | None:
    """Those of a result with the catalogue's rows many times over."""
    identifiers = _identifiers(request, catalogue)
    return FrameLabels(identifiers) if identifiers else None


def _frames(request: Request) -> dict[str, object]:
    """The tables in memory that can name parts and bases, by key."""
    tables = {
        key: request.sources.get(key) for key in ("input", "parts", "bases", "rates", "history")
    }
    return {key: table for key, table in tables.items() if not isinstance(table, str | None)}


def _identifiers(request: Request, catalogue: Catalogue) -> dict[str, list["Column"]]:
    """Find the columns by the same words as the reader did."""
    identifiers: dict[str, list[Column]] = {}
    for key, frame in _frames(request).items():
        kind_if_joined = key if key in ("parts", "bases") else "stock"
        kind = kind_if_joined if catalogue.sheet.joined else "input"
        columns = _columns_of(frame)
        headers = [str(header).strip() for header in columns]
        meanings = Vocabulary(request.model, request.reading, kind).meanings(headers)
        for name in {*key_columns(request.model), "base"}:
            if name in headers and name not in request.reading.columns:
                place = headers.index(name)
            elif name in meanings:
                place = meanings.index(name)
            else:
                continue
            identifiers.setdefault(name, []).append(_kept(list(columns.values())[place]))
    return identifiers


def _columns_of(frame: object) -> Mapping[object, object]:
    """By header. The named levels of a pandas index count as columns."""
    if isinstance(frame, Mapping):
        return frame
    if _library_of(frame) == "polars":
        import polars as pl

        if isinstance(frame, pl.DataFrame):
            return {series.name: series for series in frame.get_columns()}
    if is_pandas(frame):
        return _pandas_columns(frame)
    table = pa.table(frame)
    return dict(zip(table.column_names, table.columns, strict=True))


def _pandas_columns(frame: "pd.DataFrame") -> Mapping[object, object]:
    levels = {name: frame.index.get_level_values(name).to_series() for name in _levels(frame)}
    return levels | dict(frame.items())


def _levels(frame: "pd.DataFrame") -> list[str]:
    return [name for name in frame.index.names if name is not None and name not in frame.columns]


def _same_rows(frame: object, catalogue: Catalogue) -> _SameRows:
    positions = catalogue.sheet.row_numbers  # In memory, rows are numbered from 0.
    if not is_pandas(frame):
        return _SameRows(positions, None)
    return _SameRows(positions, _index_at(frame, positions))


def _index_at(frame: "pd.DataFrame", positions: np.ndarray) -> "pd.Index":
    return frame.index if len(positions) == len(frame) else frame.index.take(positions)


def _library_of(item: object) -> str:
    return type(item).__module__.partition(".")[0]


def _kept(column: object) -> "Column":
    """A column in a form that pickles, and that a later change to the user's frame leaves alone."""
    if _library_of(column) in ("pandas", "polars") and type(column).__name__ == "Series":
        return copy.copy(column)
    return _in_arrow(column)


def _in_arrow(column: object) -> pa.ChunkedArray:
    """With its own type, or as text if it mixes types."""
    try:
        values = pa.table({"labels": column})["labels"]
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        return _cells_of(column)
    if pa.types.is_string_view(values.type):
        return values.cast(pa.string())
    if not pa.types.is_dictionary(values.type):
        return values
    # Arrow can neither take from polars' kind of text, nor give pandas its unsigned codes.
    entries = _cells_of(values.chunk(0).dictionary).type
    return values.cast(pa.dictionary(pa.int32(), entries, values.type.ordered))


def _cells_of(column: object) -> pa.ChunkedArray:
    return cells_of_frame({"labels": column}).columns[0]


def _as_read(cells: pa.ChunkedArray) -> pa.Array:
    return comparable(as_text(cells).combine_chunks())
