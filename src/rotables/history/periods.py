"""Place all of a history's labels in time.

That settles what one label cannot: whether the day or the month comes first, whether dates only
name their weeks or months, and how long a fiscal period is.
"""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotables import spelling
from rotables.errors import InputError
from rotables.history.labels import Moment, first_day, moment_of
from rotables.tables.questions import ask
from rotables.tables.reading_options import DAYS, HistoryOptions

_FISCAL_PERIODS = {4: ("quarter", 1), 12: ("month", 1), 13: ("week", 4), 52: ("week", 1)}
"""The unit, and the length in it, by the periods in a year."""
_FEWEST_FOR_A_STEP = 6
"""Distinct dates of records. Fewer may lie a fortnight apart by chance."""


class Timeline(NamedTuple):
    """Some labels' places in time."""

    numbers: np.ndarray
    unit: str
    """It is empty for periods that are only counted."""
    dated: bool = False
    """Whether they are days that lie at no even spacing."""
    length: int = 1
    """The units from one number to the next."""
    days: np.ndarray | None = None
    """The day that each label names or starts with, as an ordinal, if the calendar has it."""

    @property
    def steps(self) -> np.ndarray:
        """The numbers, counted from the earliest."""
        return self.numbers - self.numbers.min()

    @property
    def span(self) -> int:
        """How many there are from the earliest to the latest, with both."""
        return int(np.ptp(self.numbers)) + 1

    @property
    def days_in_a_step(self) -> float:
        """0 if that is unknown."""
        return DAYS.get(self.unit, 0) * self.length


def timeline_of(
    source: str,
    labels: Sequence[str],
    moments: Sequence[Moment],
    options: HistoryOptions,
    even: bool,
) -> Timeline:
    """Place labels of one family in time. Those of columns are expected to be ``even``."""
    kind = moments[0].kind
    if kind == "fiscal":
        return _fiscal(source, moments, options.period)
    if moments[0].family != "date":
        numbers = [moment.values[0] for moment in moments]
        days = None if moments[0].is_counted else np.array([first_day(kind, n) for n in numbers])
        timeline = Timeline(np.array(numbers), kind, days=days)
        return _in_even_steps(timeline) if even else timeline
    readings = _possible_days(source, labels, moments, options.date_order)
    timelines = [_on_a_grid(days, even) for days in readings]
    differ = readings[0] != readings[-1]
    gapless = [t for t in timelines if not t.dated and t.span == len(labels)]
    if differ.any() and even and len(gapless) == 1:
        return gapless[0]
    if differ.any():
        ask(
            f"{source}: {labels[differ.argmax()]!r} could have the day or the month first; "
            f"set {spelling.key('date_order', 'dmy')} or {spelling.key('date_order', 'mdy')}"
        )
    return (gapless or timelines)[0]


def days_of(source: str, labels: Sequence[str], order: str | None) -> np.ndarray:
    """Dates, or the first days of months and the like, as ordinals."""
    days = np.zeros(len(labels), int)
    dated = {}
    for place, label in enumerate(labels):
        moment = moment_of(label)
        if moment is None or moment.is_counted or moment.kind == "fiscal":
            raise InputError(f"{source}: {label!r} is no date, such as 2027-03-31")
        if moment.family == "date":
            dated[place] = moment
        else:
            days[place] = first_day(moment.kind, moment.values[0])
    if dated:
        options = HistoryOptions(date_order=order)
        named = [labels[place] for place in dated]
        days[list(dated)] = timeline_of(source, named, list(dated.values()), options, False).days
    return days


def _fiscal(source: str, moments: Sequence[Moment], period: str | None) -> Timeline:
    """The highest number tells the periods in a year, if the labels reach a year's end."""
    year, number = np.array([moment.values for moment in moments]).T
    highest = int(number.max())
    is_known = highest in _FISCAL_PERIODS and (highest > 4 or np.ptp(year) > 0)
    unit, length = _FISCAL_PERIODS[highest] if is_known else (period or "month", 1)
    if period and period != unit and not np.ptp(year):
        unit, length = period, 1
    if not (is_known or period):
        ask(
            f"{source}: how long is a fiscal period? The highest is number {highest}. Add "
            f"{spelling.key('period', 'month')} or another unit"
        )
    per_year = max(highest, round(DAYS["year"] / DAYS[unit] / length))
    return Timeline(year * per_year + number, unit, length=length)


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


def _on_a_grid(days: np.ndarray, even: bool) -> Timeline:
    """Dates that only name their weeks, months, quarters or years are taken as those."""
    distinct = len(set(days))
    shows_a_pattern = distinct > 2  # Two dates may share a weekday or a day by chance.
    dates = (days - datetime.date(1970, 1, 1).toordinal()).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    on_last_day = ((dates + 1).astype("datetime64[M]") != months).all()
    on_same_day = not np.ptp(dates - months)
    if shows_a_pattern and (on_last_day or on_same_day):
        timeline = _in_whole_months(months.astype(int))._replace(days=days)
    elif shows_a_pattern and not np.ptp(days % 7):
        timeline = Timeline(days // 7, "week", days=days)
    else:
        timeline = Timeline(days, "day", days=days)
    if even or (distinct >= _FEWEST_FOR_A_STEP and timeline.unit != "day"):
        timeline = _in_even_steps(timeline)
    # Columns with only weekends and holidays between them are still days. Records on the days
    # are dated, however closely they follow each other.
    is_dated = timeline.unit == "day" and (not even or timeline.span > 2 * distinct + 1)
    return timeline._replace(dated=is_dated)


def _in_whole_months(months: np.ndarray) -> Timeline:
    """In the longest unit that all their distances are multiples of."""
    step = int(np.gcd.reduce(months - months.min()))
    if step % 12 == 0:
        return Timeline(months // 12, "year")
    if step % 3 == 0:
        return Timeline(months // 3, "quarter")
    return Timeline(months, "month")


def _in_even_steps(timeline: Timeline) -> Timeline:
    """Labels that all lie a multiple of four weeks apart, say, are totals of four weeks."""
    step = int(np.gcd.reduce(timeline.steps))
    if step < 2 or len(set(timeline.numbers)) < 3 or not timeline.unit:
        return timeline
    return timeline._replace(numbers=timeline.steps // step, length=step)
