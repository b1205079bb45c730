"""Join Parquet files of one schema by copying their bytes, so that no number is encoded twice.

A file is "PAR1", its pages, a footer, the footer's length, and "PAR1" again. Only the footer knows
where pages lie. Arrow cannot move those offsets, so the footer is read and written here, in
Thrift's compact protocol. Field numbers are those of the Parquet format's parquet.thrift.
"""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

_MAGIC = b"PAR1"
_ROWS, _ROW_GROUPS = 3, 4
_GROUP_COLUMNS, _GROUP_OFFSET, _GROUP_ORDINAL = 1, 5, 7
_COLUMN_OFFSET, _COLUMN_METADATA, _PAGE_OFFSETS = 2, 3, (9, 10, 11)
_TRUE, _FALSE, _BYTE, _DOUBLE, _BINARY, _LIST, _STRUCT = 1, 2, 3, 7, 8, 9, 12
_Struct = dict[int, list[Any]]
"""Each field's type and value, by its number."""


def splice(file: BinaryIO, empty: bytes, paths: Sequence[Path]) -> None:
    """Write the files' row groups under the footer of an ``empty`` file with their schema.

    They must have been written without page indexes or Bloom filters.
    """
    footer, groups = _footer(io.BytesIO(empty))[0], []
    written = file.write(_MAGIC)
    for path in paths:
        with path.open("rb") as source:
            own, end = _footer(source)
            source.seek(len(_MAGIC))
            for start in range(len(_MAGIC), end, 2**22):
                file.write(source.read(min(2**22, end - start)))
        groups += [_moved(group, written - len(_MAGIC)) for group in own[_ROW_GROUPS][1][1]]
        footer[_ROWS][1] += own[_ROWS][1]
        written += end - len(_MAGIC)
    footer[_ROW_GROUPS][1] = _STRUCT, groups
    encoded = b"".join(_encoded(_STRUCT, footer))
    file.write(encoded + len(encoded).to_bytes(4, "little") + _MAGIC)


def _moved(group: _Struct, distance: int) -> _Struct:
    group.pop(_GROUP_ORDINAL, None)
    offsets = [group.get(_GROUP_OFFSET)]
    for column in group[_GROUP_COLUMNS][1][1]:
        offsets += [
            column.get(_COLUMN_OFFSET),
            *map(column[_COLUMN_METADATA][1].get, _PAGE_OFFSETS),
        ]
    for offset in offsets:
        if offset and offset[1]:
            offset[1] += distance
    return group


def _footer(source: BinaryIO) -> tuple[_Struct, int]:
    """The footer, and where it starts."""
    source.seek(-8, io.SEEK_END)
    start = source.seek(-8 - int.from_bytes(source.read(4), "little"), io.SEEK_END)
    return _decoded(_STRUCT, io.BytesIO(source.read())), start


def _decoded(kind: int, data: io.BytesIO) -> Any:
    if kind == _STRUCT:
        fields, number = {}, 0
        while header := data.read(1)[0]:
            number = number + (header >> 4) if header >> 4 else _decoded(4, data)
            kind = header & 15  # A boolean field's type is its value.
            fields[number] = [kind, None if kind in (_TRUE, _FALSE) else _decoded(kind, data)]
        return fields
    if kind == _LIST:
        length, kind = divmod(data.read(1)[0], 16)
        return kind, [
            _decoded(kind, data) for _ in range(_varint(data) if length == 15 else length)
        ]
    if kind in (_TRUE, _FALSE, _BYTE, _DOUBLE, _BINARY):
        return data.read(_varint(data) if kind == _BINARY else 8 if kind == _DOUBLE else 1)
    zigzag = _varint(data)
    return (zigzag >> 1) ^ -(zigzag & 1)


def _encoded(kind: int, value: Any) -> Iterator[bytes]:
    if kind == _STRUCT:
        last = 0
        for number, (own, field) in value.items():
            near = 0 < number - last < 16
            yield from (
                [bytes([(number - last) * 16 + own])]
                if near
                else [bytes([own]), *_encoded(4, number)]
            )
            yield from () if field is None else _encoded(own, field)
            last = number
        yield b"\0"
    elif kind == _LIST:
        own, items = value
        yield bytes([min(len(items), 15) * 16 + own]) + (len(items) >= 15) * _as_varint(len(items))
        for item in items:
            yield from _encoded(own, item)
    elif isinstance(value, bytes):
        yield (kind == _BINARY) * _as_varint(len(value)) + value
    else:
        yield _as_varint((value << 1) ^ (value >> 63))


def _varint(data: io.BytesIO) -> int:
    byte = data.read(1)[0]
    return byte if byte < 128 else byte - 128 + (_varint(data) << 7)


def _as_varint(number: int) -> bytes:
    return (
        bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _as_varint(number >> 7)
    )
