"""Periods and dates, as people spell them. Each label is matched against the known forms."""

import datetime
import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

# In English, German, French, Spanish, Italian and Dutch. Three letters or more of a name will do.
_MONTHS = (
    "january januar janner janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre setiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # It begins both juin and juillet.
}
_MONTH = rf"(?P<name>{'|'.join(sorted(_MONTH_NUMBERS, key=len, reverse=True))})"
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_SHORT_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NUMBER = r"(?P<number>\d\d?)"
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
_FISCAL = rf"(?:p|fp|per|period) ?{_NUMBER}"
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
        "fiscal": (
            rf"{_FISCAL} (?:fy ?)?{_SHORT_YEAR}",
            rf"{_FISCAL}fy ?{_SHORT_YEAR}",
            rf"(?:fy ?)?{_SHORT_YEAR} ?{_FISCAL}",
            rf"0(?P<number>\d\d) {_YEAR}",
            rf"{_YEAR} ?0(?P<number>\d\d)",
        ),
        "year": (rf"(?:fy ?)?{_YEAR}", rf"fy ?{_SHORT_YEAR}"),
        "name": (_MONTH,),
        "count": (
            r"(?P<word>d|day|w|wk|week|m|month|q|quarter|y|year|p|t|x|period|) ?(?P<count>\d{1,5})",
        ),
    }.items()
    for form in forms
]
_SPLIT_YEAR = re.compile(rf"(?:fy ?{_SHORT_YEAR}|(?P<long>(?:19|20)\d\d)) (?P<next>(?:\d\d)?\d\d)")
_COUNTED_BACK = re.compile(r"\s*(?P<word>[a-z]*)(?P<space>\s*)[-−–]\s*(?:0|[1-9]\d*)\s*")
_COUNTED = {"d": "day", "w": "week", "m": "month", "q": "quarter", "y": "year"}
PER_YEAR = {"month": 12, "quarter": 4, "year": 1}
_WORDS = re.compile(r"\b(demand|qty|quantity|usage|sales|issues|removals|units|w c|w e)\b")
_SPREADSHEET_ORIGIN = datetime.date(1899, 12, 30).toordinal()
_SPREADSHEET_DAYS = range(20_001, 80_000)
"""From 1954 to 2119. A bare number among them is a date that has lost its format."""
_LAST_SHORT_YEAR = 68
"""Of this century, as for ``strptime``: 68 is 2068, and 69 is 1969."""
_LEAST_WITH_A_YEAR = 1900
"""A period's number is at least its year, so a lower one is only counted."""
_LONGEST_LABEL = 40
"""A longer one is no period, and is spared the patterns."""


class Moment(NamedTuple):
    """One label."""

    kind: str
    """A unit of time; "fiscal"; "date"; "either" if day and month could change places; or ""."""
    values: tuple[int, ...]
    """Its number among such periods; for "fiscal", its year and its number in that; for "either",
    its day by each reading, or −1."""

    @property
    def family(self) -> str:
        """Labels of one family can stand in one history."""
        if self.kind in ("date", "either"):
            return "date"
        return f"{self.kind} counted" if self.is_counted else self.kind

    @property
    def is_counted(self) -> bool:
        """Whether it has no place in the calendar."""
        has_a_day = self.kind in ("date", "either")
        return not has_a_day and (not self.kind or self.values[0] < _LEAST_WITH_A_YEAR)


def moments_of(labels: Sequence[str]) -> list[Moment | None]:
    """What each label stands for. Some forms are settled only by the labels beside them."""
    moments = list(map(moment_of, labels))
    if not any(moment and moment.family == "date" for moment in moments):
        moments = _with_split_years(labels, moments)
    return _with_order_of_month_names(labels, _counted_backwards(labels, moments))


def moment_of(label: str) -> Moment | None:
    """What a label stands for by itself, if it is a period or a date."""
    if len(label) >= _LONGEST_LABEL:
        return None
    text = _plain(label)
    for kind, form in _FORMS:
        match = form.fullmatch(text)
        moment = _moment(kind, match.groupdict()) if match else None
        if moment:
            return moment
    return None


@functools.lru_cache(maxsize=8192)
def _plain(label: str) -> str:
    text = unicodedata.normalize("NFKD", label.casefold().replace("−", "-").replace("–", "-"))
    text = text.encode("ascii", "ignore").decode()
    return _WORDS.sub("", re.sub(r"[\s/\-.,_'()]+", " ", text)).strip()


def _with_split_years(labels: Sequence[str], moments: list[Moment | None]) -> list[Moment | None]:
    """2009/10 is a year, unless it stands among months that cannot be years."""
    years = list(map(_split_year, labels))
    pairs = list(zip(years, moments, strict=True))
    if any(moment and moment.family == "month" and not year for year, moment in pairs):
        return moments
    return [Moment("year", (year,)) if year else moment for year, moment in pairs]


def _split_year(label: str) -> int | None:
    match = _SPLIT_YEAR.fullmatch(_plain(label))
    year = _full_year(int(match["year"] or match["long"])) if match else 0
    return year if match and int(match["next"]) % 100 == (year + 1) % 100 else None


def _counted_backwards(labels: Sequence[str], moments: list[Moment | None]) -> list[Moment | None]:
    """M-1 is last month. But the hyphen of "Week-1, Week-2" only parts a word from its number."""
    counted = [n for n, moment in enumerate(moments) if moment and moment.is_counted]
    matches = {n: _COUNTED_BACK.fullmatch(labels[n].casefold()) for n in counted}
    hyphened = {n: match for n, match in matches.items() if match}
    numbers = [moment.values[0] for n in hyphened if (moment := moments[n])]
    has_a_minus = all(len(match["word"]) < 2 or match["space"] for match in hyphened.values())
    is_padded = any(re.search(r"-0\d", labels[n]) for n in counted)
    if len(numbers) < 2 or is_padded or not (has_a_minus or numbers[0] > numbers[-1]):
        return moments
    return [
        moment._replace(values=(-moment.values[0],)) if moment and n in hyphened else moment
        for n, moment in enumerate(moments)
    ]


def _with_order_of_month_names(
    labels: Sequence[str], moments: list[Moment | None]
) -> list[Moment | None]:
    """Names without a year that run on past December, forwards or back, keep their order."""
    places = [n for n, label in enumerate(labels) if _plain(label) in _MONTH_NUMBERS]
    months = [_MONTH_NUMBERS[_plain(labels[place])] for place in places]
    if len(months) < 2:
        return moments
    for direction in (1, -1):
        steps = [direction * (month - months[0]) % 12 for month in months]
        if steps == sorted(steps) and steps[-1] < 2 * len(steps):
            first = months[0] if direction > 0 else months[-1] + steps[-1]
            numbers = {n: first + direction * step for n, step in zip(places, steps, strict=True)}
            return [
                Moment("month", (numbers[n],)) if n in numbers else m for n, m in enumerate(moments)
            ]
    return moments


def _moment(kind: str, fields: Mapping[str, str]) -> Moment | None:
    """None if a label has the form of this kind, but names no real period."""
    if kind == "count":
        return _counted(fields["word"], int(fields["count"]))
    # That of the month, the quarter or the week.
    number = _MONTH_NUMBERS[fields["name"]] if "name" in fields else int(fields.get("number", 0))
    if kind == "name":
        return Moment("month", (number,))
    year = _full_year(int(fields["year"]))
    if kind in PER_YEAR:
        valid = kind == "year" or 1 <= number <= PER_YEAR[kind]
        return Moment(kind, (year * PER_YEAR[kind] + number,)) if valid else None
    if kind == "fiscal":
        return Moment(kind, (year, number)) if 1 <= number <= 53 else None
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


def _full_year(year: int) -> int:
    if year > 99:
        return year
    return year + (2000 if year <= _LAST_SHORT_YEAR else 1900)


def _ordinal(year: int, month: int, day: int) -> int:
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        return -1


def first_day(kind: str, number: int) -> int:
    """Of a period that has a place in the calendar, as an ordinal."""
    if kind == "week":
        return 7 * number - 6
    year, within = divmod(number - (kind != "year"), PER_YEAR[kind])
    return _ordinal(year, 1 + within * 12 // PER_YEAR[kind], 1)
