"""A file's bytes, and the cells in them. The format is told from the content, not the name."""

import functools
import io
import itertools
import lzma
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
import pyarrow as pa

from rotables.errors import InputError
from rotables.tables.advice import key_as_given
from rotables.tables.files.decoding import as_utf8
from rotables.tables.files.delimited import read_delimited
from rotables.tables.files.frames import plain_column
from rotables.tables.headers import Vocabulary
from rotables.tables.sheet import Cells

if TYPE_CHECKING:
    from rotables.tables.files.workbook import Workbook

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_PACKED = {b"\x1f\x8b": "gzip", b"BZh[1-9]1AY": "bz2", b"[(]\xb5\x2f\xfd": "zstd"}
_MOST_UNPACKED = 2_000_000_000
"""Bytes. A small file can unpack to more than memory holds."""


def load(key: str, path: str) -> bytes:
    """A file's bytes, or those of standard input."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(
                f"{key_as_given(key, path)} reads standard input, but nothing is piped to it"
            )
        return sys.stdin.buffer.read()
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"{key_as_given(key, path)} cannot be read: {error.strerror}") from None


def unpacked(source: str, data: bytes) -> bytes:
    """What a gzip, bzip2, xz or zstd file holds, or a zip file of one member; else the bytes."""
    try:
        stream = _packed_stream(data)
        if stream is None:
            return data
        pieces = iter(functools.partial(stream.read, 10**6), b"")
        data = b"".join(itertools.islice(pieces, _MOST_UNPACKED // 10**6))
        if stream.read(1):
            raise InputError(f"{source} unpacks to more than the limit of {_MOST_UNPACKED:,} bytes")
    except (OSError, EOFError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{source} is damaged or has a password, and cannot be unpacked") from None
    return data


def _packed_stream(data: bytes) -> IO[bytes] | None:
    if data.startswith(b"\xfd7zXZ"):
        return lzma.open(io.BytesIO(data))
    if data.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        return archive.open(members[0]) if len(members) == 1 else None
    for start, codec in _PACKED.items():
        if re.match(start, data):
            return pa.CompressedInputStream(pa.BufferReader(data), codec)
    return None


def open_workbook(source: str, data: bytes) -> "Workbook | None":
    """The workbook that these bytes are, if they are one."""
    if not data.startswith((_ZIP, _OLD_OFFICE)):
        return None
    from rotables.tables.files.workbook import Workbook

    return Workbook(source, data)


def cells_of(source: str, data: bytes, vocabulary: Vocabulary, encoding: str | None) -> Cells:
    """The table in a text or Parquet file, under its headers as written."""
    if not data.startswith(b"PAR1"):
        return read_delimited(source, as_utf8(source, data, encoding), vocabulary)
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source} is a damaged Parquet file: {error}") from None
    return Cells(
        table.column_names, list(map(plain_column, table.columns)), 1 + np.arange(len(table))
    )
