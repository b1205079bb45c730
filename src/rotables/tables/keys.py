"""Find which rows belong together."""

import contextlib
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.nanoseconds import python_cells


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Any column as text without spaces around it. An empty cell is the empty string."""
    text = None
    with contextlib.suppress(pa.ArrowException):
        if pa.types.is_floating(column.type) and pc.all(pc.equal(column, pc.floor(column))).as_py():
            # A workbook stores part 100000000000 as a float, which would print as 1e+11.
            with contextlib.suppress(pa.ArrowInvalid):
                column = column.cast(pa.int64())
        # Arrow would give a duration as a bare count of microseconds.
        text = None if pa.types.is_duration(column.type) else column.cast(pa.string())
    if text is None:
        cells = [None if cell is None else str(cell) for cell in python_cells(column)]
        text = pa.chunked_array([cells], pa.string())
    return pc.utf8_trim_whitespace(text).fill_null("")


def comparable(labels: pa.Array) -> pa.Array:
    """Labels in a form that is the same for all ways to encode the same letters."""
    if pc.all(pc.string_is_ascii(labels)).as_py():
        return labels
    # Arrow's own normalisation does not compose accents in every version.
    texts = (unicodedata.normalize("NFKC", label) for label in labels.to_pylist())
    return pa.array([text.replace("\u200b", "") for text in texts], pa.string())


def one_spelling(labels: pa.ChunkedArray) -> pa.ChunkedArray:
    """Labels that differ only in how their letters are encoded, all as the first of them."""
    if pc.all(pc.string_is_ascii(labels), min_count=0).as_py():
        return labels
    encoded = labels.combine_chunks().dictionary_encode()
    codes = comparable(encoded.dictionary).dictionary_encode().indices.to_numpy()
    spellings = encoded.dictionary.take(first_rows(codes)[codes])
    return pa.chunked_array([spellings.take(encoded.indices)])


def label_codes(column: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """Number a column's distinct values 0, 1, … in order of first appearance."""
    whole = column if isinstance(column, pa.Array) else column.combine_chunks()
    encoded = pc.dictionary_encode(whole, null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.int64)


def group_codes(columns: Sequence[np.ndarray], *, ordered: bool = True) -> np.ndarray:
    """The same for the distinct combinations of several such numberings.

    Unless ``ordered``, the numbers may come in any order and leave a few gaps, which is quicker.
    """
    codes = columns[0]
    for column in columns[1:]:
        codes = codes * (column.max() + 1) + column
        if ordered or codes.max() > 4 * len(codes):
            codes = label_codes(pa.chunked_array([codes]))
    return codes


def first_rows(codes: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """Each group's first row, of all or of those in a mask; len(codes) if it has none."""
    first = np.full(codes.max() + 1, len(codes))
    if among is None or among.all():
        np.minimum.at(first, codes, np.arange(len(codes)))
    else:
        np.minimum.at(first, codes[among], np.flatnonzero(among))
    return first


def member_rows(codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The rows of these groups at [group, position], padded with −1."""
    sizes = np.bincount(codes)
    order = np.argsort(codes, kind="stable")
    starts = np.cumsum(sizes) - sizes
    position = np.arange(sizes[groups].max())
    present = position < sizes[groups, None]
    return np.where(present, order[np.where(present, starts[groups, None] + position, 0)], -1)


def is_the_depot(bases: pa.Array | pa.ChunkedArray, depot: str | None) -> np.ndarray:
    """Which labels are the name that the user gave the depot, in any letter case."""
    if depot is None:
        return np.zeros(len(bases), bool)
    return pc.equal(pc.utf8_lower(bases), depot.strip().lower()).to_numpy(zero_copy_only=False)


def rows_like(table: pa.Table, other: pa.Table, keys: Sequence[str]) -> np.ndarray:
    """For each row, the other table's first with the same labels in these columns, or −1."""

    def labels(rows: pa.Table) -> pa.Array:
        return comparable(pc.binary_join_element_wise(*(labels_of(rows, k) for k in keys), "\0"))

    return pc.index_in(labels(table), labels(other)).fill_null(-1).to_numpy()


def labels_of(table: pa.Table, key: str) -> pa.Array:
    """Each row's part or base, as text. A single location's table needs neither column."""
    if key in table.column_names:
        is_text = pa.types.is_string(table[key].type) and not table[key].null_count
        return (table[key] if is_text else as_text(table[key])).combine_chunks()
    return (
        pa.array(np.arange(1, len(table) + 1)).cast(pa.string())
        if key == "part"
        else pa.repeat("store", len(table))
    )
