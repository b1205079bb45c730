"""Numbers as people write them: 1,234.5 or 1.234,5 or 1 234,5 €, and 20%."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_SPACES = r"\s\x{00a0}\x{202f}\x{2009}"
_CODES = "USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|ZAR|BRL"
_CURRENCY = rf"(?:[A-Z]{{0,2}}\p{{Sc}}|{_CODES}|kr\.?|zł|Kč|Fr\.)"
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_OTHER = {".": ",", ",": "."}


class Parsed(NamedTuple):
    """Arrays with an entry per cell."""

    values: np.ndarray
    """NaN where the cell is empty, ambiguous or not a number."""
    ambiguous: np.ndarray
    percent: np.ndarray
    currency: pa.ChunkedArray
    """The sign or code, or null."""


def _pattern(mark: str) -> str:
    """A number with this decimal mark, whose digits may be grouped the Western or Indian way."""
    group = rf"[{_OTHER[mark]}'’{_SPACES}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"^[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"


def _bare(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The cells without spaces around them, a currency or a percent sign."""
    wide = pc.match_substring_regex(cells, "[０-９]")
    cells = pc.replace_substring(
        pc.if_else(wide, pc.utf8_normalize(cells, "NFKC"), cells), "−", "-"
    )
    edge = rf"[{_SPACES}]*"
    cells = pc.replace_substring_regex(
        cells, rf"^{edge}'?(-?)(?:{_CURRENCY}{edge})?", r"\1", max_replacements=1
    )
    return pc.replace_substring_regex(cells, rf"{edge}(?:{_CURRENCY}|%)?{edge}$", "")


def with_leading_minus(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Ledgers write −4 as "4-" or "(4)"."""
    return pc.replace_substring_regex(cells, r"^\s*(?:([\d.,]+)-|\(([\d.,]+)\))\s*$", r"-\1\2")


def with_dashes_as_zeros(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Accountants write a dash for 0."""
    is_text = pa.types.is_string(cells.type)
    return pc.replace_substring_regex(cells, r"^\s*[-–—]\s*$", "0") if is_text else cells


def decimal_marks(columns: Iterable[pa.ChunkedArray]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for column in columns:
        cells = _bare(pa.chunked_array([column.unique()]))
        fits = {mark: pc.match_substring_regex(cells, _pattern(mark)) for mark in _OTHER}
        marks |= {
            mark for mark in _OTHER if pc.any(pc.and_not(fits[mark], fits[_OTHER[mark]])).as_py()
        }
    return marks


def parse(cells: pa.ChunkedArray, mark: str | None, *, strict: bool) -> Parsed:
    """Read text with a decimal mark, or with none settled.

    Unless ``strict``, a cell that can only be read with the other mark is read with that.
    """
    bare = _bare(cells)
    first = mark or "."
    plain = _in_plain_notation(bare, first)
    if not strict:
        plain = pc.coalesce(plain, _in_plain_notation(bare, _OTHER[first]))
    percent = pc.match_substring_regex(cells, "[%％]").fill_null(False)
    ambiguous = np.zeros(len(cells), bool)
    if mark is None:
        ambiguous = pc.match_substring_regex(bare, _AMBIGUOUS).fill_null(False).to_numpy()
    values = np.where(ambiguous, np.nan, _values(plain, percent))
    currency = pc.struct_field(pc.extract_regex(cells, f"(?P<sign>{_CURRENCY})"), "sign")
    return Parsed(values, ambiguous, percent.to_numpy(), currency)


def _in_plain_notation(bare: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    """As 1234.5, or null where a cell is no number with this decimal mark."""
    digits = pc.replace_substring_regex(bare, rf"[{_OTHER[mark]}'’{_SPACES}]", "")
    fitting = pc.if_else(pc.match_substring_regex(bare, _pattern(mark)), digits, None)
    return pc.replace_substring(fitting, mark, ".")


def _values(plain: pa.ChunkedArray, percent: pa.ChunkedArray) -> np.ndarray:
    """Moving the exponent, not dividing, makes 14.5% the very same number as 0.145."""
    moved = pc.and_not(percent, pc.match_substring_regex(plain, "[eE]"))
    texts = pc.if_else(moved, pc.binary_join_element_wise(plain, "e-2", ""), plain)
    values = texts.cast(pa.float64()).to_numpy()
    had_an_exponent = pc.and_not(percent, moved).fill_null(False).to_numpy()
    return np.where(had_an_exponent, values / 100, values)
