"""Demand that changes in steps."""

from typing import NamedTuple

import numpy as np


class Course(NamedTuple):
    """What multiplies some systems' rates, and when to look. Times are in the rates' unit.

    The ``changes`` part all time into *periods*, of which the first has no beginning.
    """

    changes: np.ndarray
    factor: np.ndarray
    """At [system, base, period]. One store is one base."""
    times: np.ndarray
    starts_full: bool
    """Whether a period begins at time 0, before which there is no demand."""

    def of(self, chosen: np.ndarray | int) -> "Course":
        """That of some of the systems."""
        return self._replace(factor=self.factor[chosen])

    def at(self, chosen: np.ndarray) -> "Course":
        """At some of the times."""
        return self._replace(times=self.times[chosen])
