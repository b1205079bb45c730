"""Periods and dates, as people spell them."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotables.errors import InputError
from rotables.tables.reading_options import DAYS

# English, then the German, French, Spanish, Italian and Dutch that differ from it.
_MONTHS = (
    *(
        "jan|ene|gen",
        "feb|fev",
        "mar|mrz|mrt|maa",
        "apr|avr|abr",
        "may|mai|mag|mei",
        "jun|juin|giu",
    ),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic"),
)
_MONTH = rf"(?P<name>(?:{'|'.join(_MONTHS)})[a-z]*)"
_YEAR, _SHORT_YEAR = r"(?P<year>(?:19|20)\d\d)", r"(?P<year>(?:19|20)?\d\d)"
_DAY, _NUMBER = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<number>\d\d?)"
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
_FORMS = [
    (kind, re.compile(form))
    for kind, forms in {
        "date": (
            rf"{_YEAR} {_NUMBER} {_DAY}{_TIME}",
            rf"{_YEAR}(?P<number>\d\d)(?P<day>\d\d){_TIME}",
            rf"{_DAY} ?{_MONTH} ?{_SHORT_YEAR}{_TIME}",
            rf"{_MONTH} {_DAY} {_SHORT_YEAR}{_TIME}",
            rf"{_YEAR} {_MONTH} {_DAY}{_TIME}",
        ),
        "either": (rf"{_DAY} {_NUMBER} {_SHORT_YEAR}{_TIME}",),
        "month": (
            rf"{_MONTH} ?{_SHORT_YEAR}",
            rf"{_SHORT_YEAR} ?{_MONTH}",
            rf"{_YEAR}(?: | ?m){_NUMBER}",
            rf"{_YEAR}(?P<number>\d\d)",
            rf"m?{_NUMBER} {_SHORT_YEAR}",
        ),
        "quarter": (rf"(?:fy ?)?{_SHORT_YEAR} ?q{_NUMBER}", rf"q{_NUMBER} (?:fy ?)?{_SHORT_YEAR}"),
        "week": (rf"{_YEAR} ?(?:w|wk|kw|week) ?{_NUMBER}", rf"(?:w|wk|kw|week) ?{_NUMBER} {_YEAR}"),
        "year": (rf"(?:fy ?)?{_YEAR}", rf"fy ?{_SHORT_YEAR}"),
        "name": (_MONTH,),
        "count": (
            r"(?P<word>d|day|w|wk|week|m|month|q|quarter|y|year|p|t|x|period|) ?(?P<count>\d{1,5})",
        ),
    }.items()
    for form in forms
]
_COUNTED = {"d": "day", "w": "week", "m": "month", "q": "quarter", "y": "year"}
_PER_YEAR = {"month": 12, "quarter": 4, "year": 1}
_WORDS = re.compile(r"\b(demand|qty|quantity|usage|sales|issues|removals|units|w c|w e)\b")
_SPREADSHEET_ORIGIN = datetime.date(1899, 12, 30).toordinal()


class Moment(NamedTuple):
    """One label."""

    kind: str
    """A unit of time, "date", "either" if the day and month could change places, or ""."""
    values: tuple[int, ...]
    """Its number among such periods; for "either", by each reading, or −1."""


class Timeline(NamedTuple):
    """Some labels' places in time."""

    numbers: np.ndarray
    unit: str
    """That of the numbers. It is empty for periods that are only counted."""
    dated: bool
    """Whether they are days that lie at no even spacing."""


def moment_of(label: str) -> Moment | None:
    """What a label stands for, if it is a period or a date."""
    text = unicodedata.normalize("NFKD", label.casefold()).encode("ascii", "ignore").decode()
    text = _WORDS.sub("", re.sub(r"[\s/\-.,_'()]+", " ", text)).strip()
    for kind, form in _FORMS:
        if (found := form.fullmatch(text)) and (moment := _moment(kind, found.groupdict())):
            return moment
    return None


def _moment(kind: str, parts: dict[str, str]) -> Moment | None:
    if kind == "count":
        count = int(parts["count"])
        if not parts["word"] and 20_000 < count < 80_000:
            return Moment("date", (_SPREADSHEET_ORIGIN + count,))
        return Moment(_COUNTED.get(parts["word"][:1], ""), (count,))
    year, day, number = (int(parts.get(key) or 0) for key in ("year", "day", "number"))
    if name := parts.get("name"):
        number = next(n for n, month in enumerate(_MONTHS, 1) if re.match(month, name))
    year += 0 if year > 99 else 1900 if year > 68 else 2000
    if kind == "name":
        return Moment("month", (number,)) if len(parts["name"]) < 10 and _is_month(name) else None
    if kind in _PER_YEAR:
        valid = kind == "year" or 1 <= number <= _PER_YEAR[kind]
        return Moment(kind, (year * _PER_YEAR[kind] + number,)) if valid else None
    if kind == "week":  # Week 1 holds 4 January.
        monday = (datetime.date(year, 1, 4).toordinal() - 1) // 7
        return Moment(kind, (monday + number,)) if 1 <= number <= 53 else None
    readings = _ordinal(year, number, day), _ordinal(year, day, number)
    if kind == "date":
        return Moment(kind, readings[:1]) if readings[0] > 0 else None
    return Moment(kind, readings) if max(readings) > 0 else None


def _is_month(name: str | None) -> bool:
    """Without a year, "margin" and "decision" must not pass for months."""
    full = "january february march april june july august september october november december"
    return len(name or "") == 3 or any(month.startswith(name or "") for month in full.split())


def _ordinal(year: int, month: int, day: int) -> int:
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        return -1


def family(moment: Moment) -> str:
    """Labels of one family can stand in one history."""
    if moment.kind in ("date", "either"):
        return "date"
    return moment.kind + " counted" * (moment.values[0] < 1900)


def timeline_of(
    source: str, labels: Sequence[str], moments: Sequence[Moment], order: str | None, even: bool
) -> Timeline:
    """Place labels of one family in time. Those of columns are expected to be ``even``."""
    if family(moments[0]) != "date":
        return Timeline(np.array([moment.values[0] for moment in moments]), moments[0].kind, False)
    readings = {
        name: np.array([moment.values[place] for moment in moments])
        for name, place in (("dmy", 0), ("mdy", -1))
        if order in (None, name)
    }
    possible = [days for days in readings.values() if (days > 0).all()]
    if not possible:
        name, days = min(readings.items(), key=lambda reading: (reading[1] < 0).sum())
        raise InputError(f"{source}: {labels[int(days.argmin())]!r} is no date in the order {name}")
    lines = [_on_a_grid(days) for days in possible]
    if len(possible) > 1 and (differ := possible[0] != possible[1]).any():
        gapless = [ln for ln in lines if not ln.dated and np.ptp(ln.numbers) + 1 == len(labels)]
        if not (even and len(gapless) == 1):
            raise InputError(
                f"{source}: {labels[differ.argmax()]!r} could have the day or the month first; "
                "set date_order=dmy or date_order=mdy"
            )
        return gapless[0]
    return lines[0] if even or lines[0].unit != "day" else Timeline(possible[0], "day", True)


def _on_a_grid(days: np.ndarray) -> Timeline:
    """Dates that only name their weeks, months, quarters or years are taken as those."""
    dates = (days - datetime.date(1970, 1, 1).toordinal()).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    at_end = ((dates + 1).astype("datetime64[M]") != months).all()
    if len(set(days)) > 2 and (at_end or not np.ptp(dates - months)):
        numbers = months.astype(int)
        step = int(np.gcd.reduce(numbers - numbers.min()))
        unit = "year" if step % 12 == 0 else "quarter" if step % 3 == 0 else "month"
        return Timeline(numbers // round(DAYS[unit] / DAYS["month"]), unit, False)
    if len(set(days)) > 2 and not np.ptp(days % 7):
        return Timeline(days // 7, "week", False)
    # Days with only weekends and holidays between them are still days.
    return Timeline(days, "day", bool(np.ptp(days) > 2 * len(set(days))))
