"""Past demand, whatever form it was given in."""

from typing import NamedTuple

import numpy as np

from rotables.errors import InputError
from rotables.history.periods import Timeline
from rotables.tables.keys import label_codes
from rotables.tables.sheet import Sheet

_MOST_CELLS = 200_000_000
"""1.6 GB of demands."""


class Records(NamedTuple):
    """Single demands."""

    row: np.ndarray
    time: np.ndarray
    """In periods from the history's start."""
    quantity: np.ndarray

    def only(self, chosen: np.ndarray) -> "Records":
        """Those in a mask."""
        return Records(self.row[chosen], self.time[chosen], self.quantity[chosen])


class History(NamedTuple):
    """Demand at [row, period], oldest first. NaN is a period that was not observed."""

    sheet: Sheet
    """A row for each part, or part and base, with the planner's own columns."""
    demand: np.ndarray
    unit: str
    """Empty if the periods are only counted."""
    length: float = 1.0
    """A period in that unit. Dated records are cut into equal periods, which fit their span."""
    records: Records | None = None
    is_dated: bool = False
    """Whether the records have days, and do not only name their periods."""

    @property
    def part(self) -> np.ndarray:
        """Each row's part."""
        return label_codes(self.sheet.table["part"])

    @property
    def has_bases(self) -> bool:
        """Whether its rows are parts at bases."""
        return "base" in self.sheet.table.column_names

    @property
    def periods(self) -> int:
        """How many it covers."""
        return self.demand.shape[1]

    def first(self, periods: int) -> "History":
        """What was known after so many periods."""
        records = self.records.only(self.records.time < periods) if self.records else None
        return self._replace(demand=self.demand[:, :periods], records=records)


def unit_of(sheet: Sheet, timeline: Timeline, period: str | None) -> str:
    """That of periods which the labels name. The user may name it only where they do not."""
    if period and timeline.unit and period != timeline.unit:
        raise InputError(
            f"period is {period}, but {sheet.name} has totals for each {timeline.unit}"
        )
    return period or timeline.unit


def check_size(sheet: Sheet, rows: int, periods: int) -> None:
    """Refuse a history that is too short, or too large for memory."""
    if periods < 2:
        raise InputError(f"{sheet.name} covers one period; a rate needs at least two")
    if rows * periods > _MOST_CELLS:
        raise InputError(
            f"{sheet.name} has {rows:,} rows over {periods:,} periods; the limit is "
            f"{_MOST_CELLS:,} in all. Choose a longer period, or a shorter span"
        )


def added_up(demand: np.ndarray, group_of_row: np.ndarray) -> np.ndarray:
    """At [group, period]. A group is observed in a period if any of its rows is."""
    periods = demand.shape[1]
    cell = (group_of_row[:, None] * periods + np.arange(periods)).ravel()
    is_observed = ~np.isnan(demand).ravel()
    totals = np.bincount(cell, np.where(is_observed, demand.ravel(), 0))
    if not is_observed.all():
        totals[np.bincount(cell, is_observed) == 0] = np.nan
    return totals.reshape(-1, periods)
