"""The unit that a header, or a cell under it, states for a column."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from rotables.declaring.parameters import Parameter


def _by_word(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_PERIODS = _by_word(
    second="second seconds sec secs",
    minute="minute minutes min mins",
    hour="hour hours hr hrs h hourly",
    day="day days d daily",
    week="week weeks wk wks weekly",
    month="month months mo mth mths monthly",
    quarter="quarter quarters qtr quarterly",
    year="year years yr yrs y annum pa annual yearly",
)
_USAGE = _by_word(
    hours="fh hour hours hr hrs h",
    cycles="fc cycle cycles landings mcbf mcbur",
    km="km",
    miles="miles",
)
_CURRENCIES = _by_word(USD="usd", EUR="eur € euro euros", GBP="gbp £") | {
    word: word.upper()
    for word in "$ ¥ chf cad aud nzd jpy cny inr sek nok dkk pln czk zar brl".split()  # noqa: SIM905
}
_MULTIPLES = {"k": 1e3, "000": 1e3, "000s": 1e3, "thousand": 1e3, "thousands": 1e3}
_PERCENT = {"%", "percent", "pct", "percentage"}
_NO_UNIT = {
    *("in", "per", "unit", "units", "each", "ea", "pcs", "pieces", "qty", "count", "calendar"),
    *("aircraft", "system", "flight", "flying", "operating", "fraction", "share", "ratio", "#"),
}


class Unit(NamedTuple):
    """What is stated. An empty field is not."""

    period: str = ""
    """Of a time, or that a rate is per."""
    usage: str = ""
    """What an ``mtbf`` and a ``utilisation`` count."""
    currency: str = ""
    factor: float = 1
    percent: bool = False

    def merged_with(self, other: "Unit") -> "Unit | None":
        """All that either states, or None if they state one thing differently."""
        for mine, theirs, unstated in zip(self, other, Unit(), strict=True):
            if len({mine, theirs} - {unstated}) > 1:
                return None
        return Unit(
            period=self.period or other.period,
            usage=self.usage or other.usage,
            currency=self.currency or other.currency,
            factor=other.factor if self.factor == 1 else self.factor,
            percent=self.percent or other.percent,
        )


def words_of(text: str) -> list[str]:
    """The words and signs of a header. Those of "LeadTimeDays" are three."""
    plain = unicodedata.normalize("NFKC", text)
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).casefold().replace("p.a.", "pa")
    plain = re.sub(r"(?<=time|.tat)(?=(hour|day|week|month|year)s\b)", " ", plain)
    return re.findall(r"[^\W_]+|[%$€£¥#]", plain)


def is_money(name: str) -> bool:
    """Whether a parameter is an amount of money."""
    return "cost" in name or "price" in name


def usage_in(words: Sequence[str]) -> str:
    """What the words of a header such as "flight hours" count, if they say."""
    return next((_USAGE[word] for word in words if word in _USAGE), "")


def unit_of(parameter: Parameter, words: Sequence[str]) -> Unit | None:
    """The unit, or None unless every word is part of one that suits the parameter."""
    left = [word for word in words if word not in _NO_UNIT]

    def take(known: dict[str, str] | dict[str, float]) -> str | None:
        last = next((word for word in reversed(left) if word in known), None)
        if last:
            left.remove(last)
        return last

    unit = Unit()
    if parameter.unit and (word := take(_PERIODS)):
        unit = unit._replace(period=_PERIODS[word])
    if parameter.name in ("mtbf", "utilisation"):
        if word := take(_USAGE | _PERIODS):
            unit = unit._replace(usage=_USAGE.get(word) or f"{_PERIODS[word]}s")
    elif is_money(parameter.name):
        if word := take(_CURRENCIES):
            unit = unit._replace(currency=_CURRENCIES[word])
        if word := take(_MULTIPLES):
            unit = unit._replace(factor=_MULTIPLES[word])
    elif parameter.takes_percent and len(left) == 1 and left[0] in _PERCENT:
        return Unit(percent=True)
    return None if left else unit
