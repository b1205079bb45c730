"""A workbook's cell as text."""

import datetime
import re
from decimal import Decimal

Cell = (
    int
    | float
    | str
    | bool
    | datetime.time
    | datetime.date
    | datetime.datetime
    | datetime.timedelta
)
"""What a workbook's cell can hold. An empty one is the empty string."""

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def plain_text(cell: Cell | None) -> str | None:
    """Its value, whatever its format."""
    if cell is None:
        return None
    if isinstance(cell, float):
        # A spreadsheet keeps 15 digits. Those after them are the noise of binary.
        return f"{Decimal(f'{cell:.15g}'):f}" if cell.is_integer() else repr(cell)
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell) or None


def shown_text(cell: Cell, code: str) -> str | None:
    """An identifier as a sheet shows it, for formats that pad, group or date it."""
    if not code:
        return plain_text(cell)
    code = re.sub(r'\[.*?\]|[\\"]', "", code).partition(";")[0]
    if isinstance(cell, datetime.date) and "mmm" in code.lower():
        pieces = {"d": str(cell.day), "dd": f"{cell.day:02}", "mmm": _MONTHS[cell.month - 1]}
        pieces |= {"yy": f"{cell.year % 100:02}", "yyyy": str(cell.year)}
        return re.sub("d+|m+|y+", lambda piece: pieces.get(piece[0], pieces["mmm"]), code.lower())
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return plain_text(cell)
    if decimals := re.fullmatch(r"0\.(0+)(E\+00)?", code):
        return format(cell, f".{len(decimals[1])}{'E' if decimals[2] else 'f'}")
    if re.fullmatch(r"[A-Z\- /]*0[0\- /]*", code) and cell >= 0 and cell % 1 == 0:
        places = code.count("0")
        digits = (plain_text(cell) or "").zfill(places)
        fill = iter([digits[: len(digits) - places + 1], *digits[len(digits) - places + 1 :]])
        return re.sub("0", lambda _: next(fill), code)
    return plain_text(cell)
