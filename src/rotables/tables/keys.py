"""Find which rows belong together."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def label_codes(column: pa.ChunkedArray) -> np.ndarray:
    """Number a column's distinct values 0, 1, … in order of first appearance."""
    encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.int64)


def group_codes(columns: Sequence[np.ndarray]) -> np.ndarray:
    """The same for the distinct combinations of several such numberings."""
    codes = columns[0]
    for column in columns[1:]:
        codes = label_codes(pa.chunked_array([codes * (column.max() + 1) + column]))
    return codes


def first_rows(codes: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """Each group's first row, of all or of those in a mask; len(codes) if it has none."""
    rows = np.arange(len(codes)) if among is None else np.flatnonzero(among)
    first = np.full(codes.max() + 1, len(codes))
    np.minimum.at(first, codes[rows], rows)
    return first


def member_rows(codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The rows of these groups at [group, position], padded with −1."""
    sizes = np.bincount(codes)
    order, starts = np.argsort(codes, kind="stable"), np.cumsum(sizes) - sizes
    position = np.arange(sizes[groups].max())
    present = position < sizes[groups, None]
    return np.where(present, order[np.where(present, starts[groups, None] + position, 0)], -1)
