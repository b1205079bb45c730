"""Read a CSV or Parquet file."""

import hashlib
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from rotables.errors import InputError
from rotables.tables.sheet import Sheet


def read_sheet(path: str) -> Sheet:
    """The file's cells. Those of a CSV file stay text, so that part 007 is not read as 7."""
    try:
        data = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"input={path} cannot be read: {error.strerror}") from None
    try:
        if data.startswith(b"PAR1"):
            table, first_row = parquet.read_table(pa.BufferReader(data)), 1
        else:
            names = csv.open_csv(pa.BufferReader(data)).schema.names
            as_text = csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
            table, first_row = csv.read_csv(pa.BufferReader(data), convert_options=as_text), 2
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(f"{path} is not a CSV or Parquet table: {error}") from None
    return Sheet(path, table, first_row + np.arange(len(table)), hashlib.sha256(data).hexdigest())
