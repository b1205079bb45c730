"""Read a history: a column for each period, or dated records. Each gives demand by period."""

import dataclasses

import pyarrow as pa
import pyarrow.compute as pc

from rotables.errors import InputError, suggestion
from rotables.history.from_columns import from_columns
from rotables.history.from_records import from_records
from rotables.history.history import History
from rotables.history.vocabulary import HistoryVocabulary, period_columns, year_column
from rotables.tables.advice import ANY_HEADER, column_key, table_key
from rotables.tables.files.frames import cells_of_frame
from rotables.tables.files.read import load
from rotables.tables.headers import Vocabulary, places_of
from rotables.tables.identity import check_labels
from rotables.tables.keys import as_text
from rotables.tables.naming import named_sheet
from rotables.tables.quantity_doubts import NO_COLUMN
from rotables.tables.reading_options import Reading
from rotables.tables.sheet import Faults, Sheet
from rotables.tables.sources import RawTable, file_contents, file_digest

ONLY_PART = "1"
"""The label of the part in a history that names none."""


def read_history(source: object, reading: Reading) -> History:
    """The history at a path or in a table in memory."""
    vocabulary = HistoryVocabulary(reading)
    table, digests = read_table("history", source, vocabulary, reading)
    history = history_in(table, vocabulary, reading)
    return history._replace(sheet=dataclasses.replace(history.sheet, digests=digests))


def read_table(
    key: str, source: object, vocabulary: Vocabulary, reading: Reading
) -> tuple[RawTable, dict[str, str]]:
    """Its cells, and its file's digest by name."""
    if not isinstance(source, str):
        return RawTable(f"The {key} table", cells_of_frame(source, key)), {}
    data = load(table_key("input" if key == "history" else key, "history"), source)
    table = file_contents(key, source, data, [key], vocabulary, reading).tables[key]
    return table, {table.name: file_digest(data)}


def history_in(
    table: RawTable, vocabulary: HistoryVocabulary, reading: Reading, only_part: str = ONLY_PART
) -> History:
    """From its cells."""
    for name, header in {**reading.columns, **reading.history.columns}.items():
        if header != NO_COLUMN and not places_of(header, table.cells.headers):
            raise missing_column(table, name, header)
    sheet = named_sheet(table.name, table.cells, vocabulary, reading.decimal)
    if not len(sheet.table):
        raise InputError(f"{table.name}: there are no rows under the header")
    headers = sheet.table.column_names
    moments = {headers[place]: moment for place, moment in period_columns(headers).items()}
    if "part" not in headers:
        if not (reading.columns.get("part") == NO_COLUMN or _is_one_series(sheet, bool(moments))):
            raise missing_column(table, "part", "part")
        labels = pa.repeat(only_part, len(sheet.table))
        sheet = dataclasses.replace(sheet, table=sheet.table.add_column(0, "part", labels))
        sheet = sheet.noting(f"{sheet.name} names no part, so it is all of one, {only_part!r}")
    _check_labels(sheet)
    if moments:
        return from_columns(sheet, moments, reading.history)
    if "date" not in headers and not year_column(headers):
        raise InputError(
            f"{sheet.name} has neither a column for each period, such as 2024-01, Jan 24 or "
            f"week 1, nor a column of dates. Name that with {column_key('date', ANY_HEADER)}"
        )
    return from_records(sheet, reading.history)


def missing_column(table: RawTable, name: str, header: str) -> InputError:
    """The refusal of a table that lacks one."""
    return InputError(
        f"{table.name} has no column {header!r}. Name it with "
        f"{column_key(name, ANY_HEADER)}.{suggestion(header, table.cells.headers)}"
    )


def _is_one_series(sheet: Sheet, is_by_columns: bool) -> bool:
    """Whether no column could tell parts apart."""
    names = sheet.table.column_names
    known = {"base", "date", "quantity", year_column(names)}
    known |= {names[place] for place in period_columns(names)}
    others = [as_text(sheet.table[name]) for name in names if name not in known]
    has_a_row_for_each = is_by_columns and not {"base", year_column(names)} & set(names)
    is_varied = any(pc.count_distinct(cells).as_py() > 1 for cells in others)
    return not is_varied and (len(sheet.table) == 1 or not has_a_row_for_each)


def _check_labels(sheet: Sheet) -> None:
    faults = Faults(sheet)
    for key in ("part", "base"):
        if key in sheet.table.column_names:
            labels = sheet.table[key].combine_chunks().dictionary_encode()
            check_labels(faults, key, labels, needed=True)
    faults.raise_any()
