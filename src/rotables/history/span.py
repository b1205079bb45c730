"""The span of a history: as the user sets it, or else from its first label to its last.

One mistyped year would stretch it, and thin every rate. So a few labels far from all the others
are asked about.
"""

import dataclasses
import datetime
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rotables import spelling
from rotables.errors import InputError
from rotables.history.labels import PER_YEAR, Moment, first_day, moment_of
from rotables.history.periods import Timeline, timeline_of
from rotables.tables.questions import ask
from rotables.tables.reading_options import HistoryOptions
from rotables.tables.sheet import Sheet

_FEW = 0.02
"""The share of the records that could be mistyped. Two always could."""
_SHORTEST_GAP = 180
"""Days. A wrong year leaves at least so many, or else does little harm."""
_BY_CHANCE = 1e-4
"""A gap that the records would leave more often than this is no sign of a fault."""


class Span(NamedTuple):
    """The labels that count, and the periods that they lie in."""

    is_kept: np.ndarray
    """By label."""
    timeline: Timeline
    """Of those that are kept."""
    before: int
    """The steps from the span's start to the first label."""
    steps: int
    """In all."""
    words: str


def span_of(
    sheet: Sheet,
    labels: Sequence[str],
    moments: Sequence[Moment],
    options: HistoryOptions,
    label_of_record: np.ndarray | None = None,
) -> Span:
    """Without ``label_of_record``, the labels are headers, and the span does not pass them."""
    is_by_columns = label_of_record is None
    whole = timeline_of(sheet.name, labels, moments, options, even=is_by_columns)
    start = _bound("history_from", options.history_from, whole, moments[0], is_end=False)
    end = _bound("history_to", options.history_to, whole, moments[0], is_end=True)
    place = (
        np.array([m.values for m in moments]) @ _scale(moments)
        if whole.days is None
        else whole.days
    )
    is_kept = (place >= (-np.inf if start is None else start)) & (
        place <= (np.inf if end is None else end)
    )
    counts = np.ones(len(labels), int) if label_of_record is None else np.bincount(label_of_record)
    if not is_kept.any():
        raise InputError(f"{sheet.name} has nothing from history_from to history_to")
    if not is_kept.all():
        what = "periods" if is_by_columns else "records"
        sheet.warn(f"{counts[~is_kept].sum():,} {what} lie outside the span, and are left out")

    def where(label: int) -> str:
        if label_of_record is None:
            return f"{sheet.name}: the column {labels[label]!r}"
        row = int(np.argmax(label_of_record == label))
        return f"{sheet.name}, {sheet.place(row)}: the date {labels[label]!r}"

    for direction, bound in ((-1, start), (1, end)):
        if whole.days is not None and bound is None:
            is_kept &= ~_strays(direction * whole.days, counts * is_kept, where)

    kept = np.flatnonzero(is_kept).tolist()
    timeline = whole
    if not is_kept.all():
        some = [labels[n] for n in kept], [moments[n] for n in kept]
        timeline = timeline_of(
            sheet.name, *some, _in_order_of(whole, moments, options), is_by_columns
        )
    first, last = (kept[find(timeline.numbers)] for find in (np.argmin, np.argmax))
    before = after = 0
    if not is_by_columns:
        step = 1 if whole.days is None else timeline.days_in_a_step
        before = 0 if start is None else _whole_steps(place[first] - start, step)
        after = 0 if end is None else _whole_steps(end - place[last], step)
    ends = (
        options.history_from if before else labels[first],
        options.history_to if after else labels[last],
    )
    return Span(
        is_kept, timeline, before, before + timeline.span + after, "from {} to {}".format(*ends)
    )


def _scale(moments: Sequence[Moment]) -> np.ndarray:
    """What makes one number of a fiscal period's year and its place in that."""
    return np.array([100, 1][-len(moments[0].values) :])


def _whole_steps(distance: int, step: float) -> int:
    """A month may be up to a tenth shorter than its mean."""
    return int(distance / step + 0.1) if distance >= step else 0


def _in_order_of(
    whole: Timeline, moments: Sequence[Moment], options: HistoryOptions
) -> HistoryOptions:
    """A date that is left out may have been the one that showed the order."""
    has_days_first = np.array_equal(whole.days, [moment.values[0] for moment in moments])  # type: ignore[arg-type]
    return dataclasses.replace(options, date_order="dmy" if has_days_first else "mdy")


def _bound(
    key: str, text: str | None, timeline: Timeline, like: Moment, is_end: bool
) -> int | None:
    """A day or, for periods outside the calendar, the number of one of them."""
    if text is None:
        return None
    moment = moment_of(text)
    if timeline.days is None:
        if moment is None or moment.family != like.family:
            raise InputError(f"{key} is {text!r}; it must be a period, written as in the history")
        sign = -1 if timeline.numbers.min() < 0 else 1
        return sign * int(np.array(moment.values) @ _scale([moment]))
    if moment and moment.family == "date" and len({day for day in moment.values if day > 0}) == 1:
        return max(moment.values)
    if moment and moment.family in (*PER_YEAR, "week"):
        return first_day(moment.kind, moment.values[0] + is_end) - is_end
    raise InputError(f"{key} is {text!r}; it must be a date such as 2024-12-31, a month or a year")


def _strays(days: np.ndarray, counts: np.ndarray, where: Callable[[int], str]) -> np.ndarray:
    """The labels that a gap sets apart at the end. For the start, the days are negative."""
    order = np.flatnonzero(counts)[np.argsort(days[counts > 0], kind="stable")]
    gaps = np.diff(days[order])
    with_those_before = np.cumsum(counts[order])[:-1]
    total = counts.sum()
    is_few = (total - with_those_before <= max(2, _FEW * total)) & (2 * with_those_before > total)
    # The chance that dates spread evenly up to the far side would leave such a gap.
    reach = np.maximum(days[order][1:] - days[order][0], 1)
    chance = (1 - gaps / reach) ** np.maximum(np.arange(len(gaps)), with_those_before // 4)
    suspects = np.flatnonzero(is_few & (gaps >= _SHORTEST_GAP) & (chance < _BY_CHANCE))
    if not len(suspects):
        return np.zeros(len(days), bool)
    last, stray = order[suspects[0]], order[suspects[0] + 1]
    key, other = ("history_to", "history_from")[:: 1 if days[last] > 0 else -1]

    def bound(label: int) -> str:
        return spelling.key(key, datetime.date.fromordinal(abs(days[label])).isoformat())

    ask(
        f"{where(stray)} lies {gaps[suspects[0]]:,} days from the others. If it is mistyped, "
        f"correct it, or leave it out with {bound(last)}. If not, add {bound(order[-1])}. "
        f"{other} sets the other end"
    )
    return days > days[last]
