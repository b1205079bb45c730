"""Periods and dates, as people spell them.

``moment_of`` matches one label against the known forms. ``timeline_of`` then places all of a
history's labels in time, which settles what one alone cannot: whether the day or the month comes
first, and whether dates only name their weeks or months.
"""

import datetime
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rotables import spelling
from rotables.errors import InputError

# English, then the German, French, Spanish, Italian and Dutch that differ from it.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|dic",
)
_MONTH = rf"(?P<name>(?:{'|'.join(_MONTHS)})[a-z]*)"
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_SHORT_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NUMBER = r"(?P<number>\d\d?)"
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
_SPREADSHEET_DAYS = range(20_001, 80_000)
"""From 1954 to 2119. A bare number among them is a date that has lost its format."""
_LAST_SHORT_YEAR = 68
"""Of this century, as for ``strptime``: 68 is 2068, and 69 is 1969."""
_LEAST_WITH_A_YEAR = 1900
"""A period's number is at least its year, so a lower one is only counted."""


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

    @property
    def steps(self) -> np.ndarray:
        """The numbers, counted from the earliest."""
        return self.numbers - self.numbers.min()

    @property
    def span(self) -> int:
        """How many there are from the earliest to the latest, with both."""
        return int(np.ptp(self.numbers)) + 1


def moment_of(label: str) -> Moment | None:
    """What a label stands for, if it is a period or a date."""
    text = unicodedata.normalize("NFKD", label.casefold()).encode("ascii", "ignore").decode()
    text = _WORDS.sub("", re.sub(r"[\s/\-.,_'()]+", " ", text)).strip()
    for kind, form in _FORMS:
        match = form.fullmatch(text)
        moment = _moment(kind, match.groupdict()) if match else None
        if moment:
            return moment
    return None


def _moment(kind: str, fields: Mapping[str, str]) -> Moment | None:
    """None if a label has the form of this kind, but names no real period."""
    if kind == "count":
        return _counted(fields["word"], int(fields["count"]))
    # That of the month, the quarter or the week.
    number = _month_number(fields["name"]) if "name" in fields else int(fields.get("number", 0))
    if kind == "name":
        return Moment("month", (number,)) if _is_month(fields["name"]) else None
    year = _full_year(int(fields["year"]))
    if kind in _PER_YEAR:
        valid = kind == "year" or 1 <= number <= _PER_YEAR[kind]
        return Moment(kind, (year * _PER_YEAR[kind] + number,)) if valid else None
    if kind == "week":  # Week 1 holds 4 January.
        monday = (datetime.date(year, 1, 4).toordinal() - 1) // 7
        return Moment(kind, (monday + number,)) if 1 <= number <= 53 else None
    day = int(fields["day"])
    as_matched = _ordinal(year, number, day)
    readings = (as_matched,) if kind == "date" else (as_matched, _ordinal(year, day, number))
    return Moment(kind, readings) if max(readings) > 0 else None


def _counted(word: str, count: int) -> Moment:
    if not word and count in _SPREADSHEET_DAYS:
        return Moment("date", (_SPREADSHEET_ORIGIN + count,))
    return Moment(_COUNTED.get(word[:1], ""), (count,))


def _month_number(name: str) -> int:
    return next(number for number, month in enumerate(_MONTHS, 1) if re.match(month, name))


def _full_year(year: int) -> int:
    if year > 99:
        return year
    return year + (2000 if year <= _LAST_SHORT_YEAR else 1900)


def _is_month(name: str) -> bool:
    """Without a year, "margin" and "decision" must not pass for months."""
    full = "january february march april june july august september october november december"
    return len(name) == 3 or any(month.startswith(name) for month in full.split())


def _ordinal(year: int, month: int, day: int) -> int:
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        return -1


def family(moment: Moment) -> str:
    """Labels of one family can stand in one history."""
    if moment.kind in ("date", "either"):
        return "date"
    return f"{moment.kind} counted" if moment.values[0] < _LEAST_WITH_A_YEAR else moment.kind


def timeline_of(
    source: str, labels: Sequence[str], moments: Sequence[Moment], order: str | None, even: bool
) -> Timeline:
    """Place labels of one family in time. Those of columns are expected to be ``even``."""
    if family(moments[0]) != "date":
        numbers = np.array([moment.values[0] for moment in moments])
        return Timeline(numbers, moments[0].kind, dated=False)
    readings = _possible_days(source, labels, moments, order)
    differ = readings[0] != readings[-1]
    if not differ.any():
        timeline = _on_a_grid(readings[0])
        # Records on the days are dated, however closely they follow each other.
        return timeline if even or timeline.unit != "day" else timeline._replace(dated=True)
    gapless = [t for t in map(_on_a_grid, readings) if not t.dated and t.span == len(labels)]
    if even and len(gapless) == 1:
        return gapless[0]
    raise InputError(
        f"{source}: {labels[differ.argmax()]!r} could have the day or the month first; "
        f"set {spelling.key('date_order', 'dmy')} or {spelling.key('date_order', 'mdy')}"
    )


def _possible_days(
    source: str, labels: Sequence[str], moments: Sequence[Moment], order: str | None
) -> list[np.ndarray]:
    """The labels' days, for each order in which they are all dates."""
    days_by_order = {
        name: np.array([moment.values[place] for moment in moments])
        for name, place in (("dmy", 0), ("mdy", -1))
        if order in (None, name)
    }
    possible = [days for days in days_by_order.values() if (days > 0).all()]
    if not possible:
        likelier = min(days_by_order, key=lambda name: (days_by_order[name] < 0).sum())
        label = labels[int(days_by_order[likelier].argmin())]
        raise InputError(f"{source}: {label!r} is no date in the order {likelier}")
    return possible


def _on_a_grid(days: np.ndarray) -> Timeline:
    """Dates that only name their weeks, months, quarters or years are taken as those."""
    distinct = len(set(days))
    shows_a_pattern = distinct > 2  # Two dates may share a weekday or a day by chance.
    dates = (days - datetime.date(1970, 1, 1).toordinal()).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    on_last_day = ((dates + 1).astype("datetime64[M]") != months).all()
    on_same_day = not np.ptp(dates - months)
    if shows_a_pattern and (on_last_day or on_same_day):
        return _in_whole_months(months.astype(int))
    if shows_a_pattern and not np.ptp(days % 7):
        return Timeline(days // 7, "week", dated=False)
    # Days with only weekends and holidays between them are still days.
    return Timeline(days, "day", dated=bool(np.ptp(days) > 2 * distinct))


def _in_whole_months(months: np.ndarray) -> Timeline:
    """In the longest unit that all their distances are multiples of."""
    step = int(np.gcd.reduce(months - months.min()))
    if step % 12 == 0:
        return Timeline(months // 12, "year", dated=False)
    if step % 3 == 0:
        return Timeline(months // 3, "quarter", dated=False)
    return Timeline(months, "month", dated=False)
