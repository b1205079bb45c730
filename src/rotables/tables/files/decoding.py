"""Turn a text file's bytes into UTF-8."""

import codecs
import re

from rotables import spelling
from rotables.errors import InputError
from rotables.tables.doubts import doubt

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def as_utf8(source: str, data: bytes, encoding: str | None) -> bytes:
    """The text without any byte-order mark. A mark outranks the ``encoding``."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(data[:4096])
    if not encoding and data.isascii():
        text = data
    else:
        text = _decoded(source, data, encoding).replace("\ufeff", "").encode(errors="replace")
    # Old systems end a file with Ctrl-Z or pad it with zeros.
    text = text.rstrip(b"\x1a\0")
    if b"\0" in text:
        raise _not_text(source, text)
    return text


def _not_text(source: str, data: bytes) -> InputError:
    line = len(data[: data.index(b"\0") + 1].splitlines())
    return InputError(
        f"{source} is not a CSV, TSV or Parquet file, or a workbook: line {line} has a zero byte"
    )


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without a mark shows by the zeros beside its digits and delimiters."""
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) < len(start) / 5 or min(even, odd) > len(start) / 20 or not start:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decoded(source: str, data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; it must name one, such as cp1251") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    line = len(data[: start + 1].splitlines())
    if b"\0" in data and not encoding:
        raise _not_text(source, data)
    if encoding:
        raise InputError(
            f"{source}, line {line}: this is not {encoding} text. Name its code page with encoding="
        )
    if re.search(rb"[\xc3\xc5][\x80-\xbf]", data):
        raise InputError(
            f"{source}, line {line}: UTF-8 gives way to another encoding here. "
            "Save the file again in one"
        )
    text = _decoded(source, data, "cp1252")
    nearby = text[max(start - 30, 0) : start + 30]
    word = re.search(r"[^\s,;\"]*[^\x00-\x7f][^\s,;\"]*", nearby)
    doubt(
        f"{source} is not Unicode, and was read as Windows-1252; line {line} has "
        f"{word[0] if word else ''!r}. If that is wrong, name the code page, such as "
        f"{spelling.key('encoding', 'cp1251')}"
    )
    return text
