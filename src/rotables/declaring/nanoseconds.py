"""Arrow's cells as Python's values, even where they hold nanoseconds.

Python's times stop at microseconds. For a finer one Arrow hands out a pandas object, or raises if
pandas is not installed. Here it becomes text with all its digits, whatever is installed. Use these
in place of ``as_py`` and ``to_pylist`` on any column whose type the user chose.
"""

import datetime

import pyarrow as pa


def python_cells(column: pa.Array | pa.ChunkedArray) -> list[object]:
    """The cells of a column."""
    if not _holds_nanoseconds(column.type):
        return column.to_pylist()
    if pa.types.is_timestamp(column.type) or pa.types.is_time(column.type):
        return column.cast(pa.string()).to_pylist()
    return [python_cell(cell) for cell in column]


def python_columns(table: pa.Table) -> dict[str, list[object]]:
    """The cells of each column, by its name."""
    return dict(zip(table.column_names, map(python_cells, table.columns), strict=True))


def python_cell(cell: pa.Scalar) -> object:
    """One cell. Lists, records and maps keep their form."""
    kind = cell.type
    if not cell.is_valid or not _holds_nanoseconds(kind):
        return cell.as_py()
    if pa.types.is_duration(kind):
        return _duration_text(cell.value)
    if pa.types.is_temporal(kind):
        return cell.cast(pa.string()).as_py()
    if pa.types.is_struct(kind):
        return {field.name: python_cell(cell[place]) for place, field in enumerate(kind)}
    if pa.types.is_map(kind):
        return [(python_cell(pair[0]), python_cell(pair[1])) for pair in cell.values]
    if isinstance(cell, pa.ListScalar):
        return python_cells(cell.values)
    return python_cell(cell.value)  # A category, a union or an extension wraps another value.


def _holds_nanoseconds(kind: pa.DataType) -> bool:
    if isinstance(kind, pa.BaseExtensionType):
        return _holds_nanoseconds(kind.storage_type)
    if pa.types.is_dictionary(kind):
        return _holds_nanoseconds(kind.value_type)
    inner = (kind.field(place).type for place in range(kind.num_fields))
    return getattr(kind, "unit", None) == "ns" or any(map(_holds_nanoseconds, inner))


def _duration_text(nanoseconds: int) -> str:
    """As Python writes a duration, with nine decimals if it needs any."""
    seconds, fraction = divmod(nanoseconds, 10**9)
    whole = str(datetime.timedelta(seconds=seconds))
    return f"{whole}.{fraction:09d}" if fraction else whole
