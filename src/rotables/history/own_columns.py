"""The planner's own columns, which pass through to the rates."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.parameters import Parameter
from rotables.errors import InputError
from rotables.tables.keys import as_text, first_rows, group_codes, label_codes
from rotables.tables.numbers import NumberReader
from rotables.tables.sheet import Faults, Sheet

_MOST_ROWS = 5_000_000
"""A short list of records can name more pairs than memory holds."""
_ROWS_SAMPLED = 20_000


class DistinctRows(NamedTuple):
    """One row for each part, or part and base."""

    row: np.ndarray
    """Each given row's place among them."""
    sheet: Sheet


class _Grouping(NamedTuple):
    """What a column may describe: the parts, the bases, or the pairs of both."""

    of_given: np.ndarray
    of_distinct: np.ndarray


def distinct_rows(sheet: Sheet, table: pa.Table, every_base: bool) -> DistinctRows:
    """Merge the rows of each part and base. With ``every_base``, pairs that have none get one.

    A column that has one value for each part is taken to describe parts, and fills all their rows.
    Failing that it may describe bases, or pairs. Any other is dropped.
    """
    by_part, by_base, by_pair = _groupings(sheet, table, every_base)
    last = np.full(len(by_pair.of_distinct), -1)
    last[by_pair.of_given] = np.arange(len(table))
    columns = {}
    varying = []
    for name in table.column_names:
        groupings = [by_base, by_pair] if name == "base" else [by_part, by_base, by_pair]
        picks = _speaking_rows(name, table[name], groupings)
        if picks is None:
            varying.append(name)
        else:
            columns[name] = _as_numbers_if_ambiguous(sheet, name).take(picks)
    numbers = sheet.row_numbers[np.maximum(last, 0)]
    distinct = dataclasses.replace(sheet, table=pa.table(columns), row_numbers=numbers)
    if varying:
        finding = "these vary between a part's records, and are dropped"
        distinct = distinct.noting(f"{sheet.name}: {finding}: {', '.join(varying)}")
    return DistinctRows(by_pair.of_given, distinct)


def _groupings(sheet: Sheet, table: pa.Table, every_base: bool) -> list[_Grouping]:
    """By part, by base, and by pair."""
    part = label_codes(table["part"])
    base = label_codes(table["base"]) if "base" in table.column_names else np.zeros_like(part)
    if every_base:
        bases = base.max() + 1
        count = (part.max() + 1) * bases
        if count > _MOST_ROWS:
            raise InputError(
                f"{sheet.name} has {count:,} pairs of a part and a base; the limit is "
                f"{_MOST_ROWS:,}"
            )
        pair = part * bases + base
        part_of_pair, base_of_pair = np.divmod(np.arange(count), bases)
    else:
        pair = group_codes([part, base])
        part_of_pair = part[first_rows(pair)]
        base_of_pair = base[first_rows(pair)]
    return [
        _Grouping(part, part_of_pair),
        _Grouping(base, base_of_pair),
        _Grouping(pair, np.arange(len(part_of_pair))),
    ]


def _speaking_rows(
    name: str, cells: pa.ChunkedArray, groupings: list[_Grouping]
) -> pa.Array | None:
    """Most columns of a long ledger show in its first rows that they vary."""
    if name in ("part", "base"):
        return pa.array(first_rows(groupings[0].of_given)[groupings[0].of_distinct])
    if len(cells) > _ROWS_SAMPLED:
        pairs = label_codes(pa.array(groupings[-1].of_given[:_ROWS_SAMPLED]))
        if _first_filled_rows(as_text(cells[:_ROWS_SAMPLED]), [_Grouping(pairs, pairs)]) is None:
            return None
    return _first_filled_rows(as_text(cells), groupings)


def _first_filled_rows(text: pa.ChunkedArray, groupings: list[_Grouping]) -> pa.Array | None:
    """The given row that speaks for each distinct one, by the first grouping that fits."""
    codes = label_codes(text)
    is_filled = pc.not_equal(text, "").to_numpy()
    no_row = len(codes)
    for grouping in groupings:
        first = first_rows(grouping.of_given, is_filled)
        if (codes[is_filled] == codes[first[grouping.of_given[is_filled]]]).all():
            # The last pairs may have no given row at all.
            picks = np.append(first, np.full(len(grouping.of_distinct), no_row))[
                grouping.of_distinct
            ]
            return pa.array(picks, mask=picks == no_row)
    return None


def _as_numbers_if_ambiguous(sheet: Sheet, name: str) -> pa.ChunkedArray:
    """A cell such as 1.234 must be settled here, as only this file tells its decimal mark."""
    cells = sheet.table[name]
    if name in ("part", "base") or not pa.types.is_string(cells.type):
        return cells
    texts = cells.unique()
    numeric = pc.all(pc.match_substring_regex(texts, r"^[\s\d.,]*$")).as_py()
    doubtful = pc.any(pc.match_substring_regex(texts, r"^\s*[1-9]\d{0,2}[.,]\d{3}\s*$")).as_py()
    if not (numeric and doubtful):
        return cells
    faults = Faults(sheet)
    values = NumberReader(faults, [Parameter(name, "")]).read()[name]
    faults.raise_any()
    return pa.chunked_array([pa.array(values, from_pandas=True)])
