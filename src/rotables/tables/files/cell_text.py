"""A workbook's cell as text."""

import datetime
import re
from decimal import Decimal
from typing import Any

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def plain_text(cell: Any) -> str | None:
    """Its value, whatever its format."""
    if cell is None:
        return None
    if isinstance(cell, float):
        # A spreadsheet keeps 15 digits. Those after them are the noise of binary.
        return f"{Decimal(f'{cell:.15g}'):f}" if cell.is_integer() else repr(cell)
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell) or None


def shown_text(cell: Any, code: str) -> str | None:
    """An identifier as a sheet shows it, for formats that pad, group or date it."""
    code = re.sub(r'\[.*?\]|[\\"]', "", code).partition(";")[0]
    if isinstance(cell, datetime.date) and "mmm" in code.lower():
        pieces = {"d": str(cell.day), "dd": f"{cell.day:02}", "mmm": _MONTHS[cell.month - 1]}
        pieces |= {"yy": f"{cell.year % 100:02}", "yyyy": str(cell.year)}
        return re.sub("d+|m+|y+", lambda found: pieces.get(found[0], pieces["mmm"]), code.lower())
    if type(cell) not in (int, float):
        return plain_text(cell)
    if found := re.fullmatch(r"0\.(0+)(E\+00)?", code):
        return format(cell, f".{len(found[1])}{'E' if found[2] else 'f'}")
    if re.fullmatch(r"[A-Z\- /]*0[0\- /]*", code) and cell >= 0 and cell % 1 == 0:
        places = code.count("0")
        digits = (plain_text(cell) or "").zfill(places)
        fill = iter([digits[: len(digits) - places + 1], *digits[len(digits) - places + 1 :]])
        return re.sub("0", lambda _: next(fill), code)
    return plain_text(cell)
