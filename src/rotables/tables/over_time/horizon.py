"""When a run looks at a catalogue, and what changes until then. Times are in ``time_unit``."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.tables.sheet import Sheet

_UNIX_EPOCH = 719_163
"""As an ordinal."""


class Programme(NamedTuple):
    """Rows that each hold from their time on."""

    sheet: Sheet
    time: np.ndarray
    values: Mapping[str, np.ndarray]
    """Any of ``factor``, ``fleet_size`` and ``utilisation``. NaN changes nothing."""
    is_dated: bool
    of_the_store: Mapping[str, np.ndarray] | None = None
    """One store's own ``fleet_size`` and ``utilisation``, by row. Its model has no such columns."""


class Calendar(NamedTuple):
    """Where times are dates."""

    day_zero: int
    """As an ordinal."""
    days_in_a_unit: float

    def times_of(self, days: np.ndarray) -> np.ndarray:
        """From ordinals."""
        return (days - self.day_zero) / self.days_in_a_unit

    def dates_of(self, times: np.ndarray) -> pa.Array:
        """The day that each falls in. NaN is none."""
        days = np.floor(self.day_zero - _UNIX_EPOCH + times * self.days_in_a_unit + 1e-6)
        return pa.array(np.nan_to_num(days).astype(np.int32), pa.date32(), mask=np.isnan(days))


class Horizon(NamedTuple):
    """What the keys ask for. An ``Outlook`` applies it to rows, and gives models a ``Course``."""

    times: np.ndarray
    programme: Programme | None = None
    starts_full: bool = False
    is_for_the_worst: bool = True
    calendar: Calendar | None = None

    def cells(self, times: np.ndarray) -> pa.Array:
        """For an output: as dates, if the run has a calendar."""
        return self.calendar.dates_of(times) if self.calendar else pa.array(times, from_pandas=True)
