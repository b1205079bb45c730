"""A goal over time as some *criteria*, each of which must stay at or under one level.

For the worst time there is a criterion for each time, and for the mean there is one. Its value is
the weighted backorders, the share of demand not filled, or the share of systems down. The first two
add up over rows. The last is made to, by tangents that lie on its safe side.
"""

from typing import NamedTuple

import numpy as np

from rotables.planning.budget.fleet import Fleet
from rotables.planning.budget.problem import ROUNDING, Problem
from rotables.tables.evaluation import Columns
from rotables.tables.over_time.outlook import Outlook


class Linear(NamedTuple):
    """A loss Σ weight × shortage, and what the criteria have on top of it."""

    weights: np.ndarray
    """At [time, row]."""
    offset: float


class Criteria:
    """For backorders or a fill rate. A *shortage* is either measure's, at [time, row]."""

    def __init__(self, problem: Problem, outlook: Outlook) -> None:
        times = len(outlook.horizon.times)
        is_for_the_worst = outlook.horizon.is_for_the_worst
        self.times_of = np.eye(times) if is_for_the_worst else np.full((1, times), 1 / times)
        """At [criterion, time]."""
        self.measure = "fill_rate" if problem.is_for_fill_rate else "backorders"
        self.level: float | None = None
        """A budget has none, and wants the highest criterion least."""
        if problem.goal.name != "budget":
            is_a_share = problem.goal.name != "target_backorders"
            self.level = (1 - problem.goal.value if is_a_share else problem.goal.value) * (
                1 + ROUNDING
            )
        self._counts = np.tile(problem.limits.weight, (times, 1))
        if problem.is_for_fill_rate:
            demand = self._counts * outlook.unit_demand
            total = demand.sum(1) if is_for_the_worst else np.full(times, demand.sum() / times)
            self._counts = demand / np.where(total > 0, total, 1)[:, None]

    def __len__(self) -> int:
        return len(self.times_of)

    def shortage(self, results: Columns) -> np.ndarray:
        """Of an evaluation."""
        return 1 - results["fill_rate"] if self.measure == "fill_rate" else results["backorders"]

    def values(self, shortage: np.ndarray) -> np.ndarray:
        """The true ones."""
        return self.losses(shortage).sum(1)

    def losses(self, shortage: np.ndarray) -> np.ndarray:
        """At [criterion, row]. With the ``offsets``, they sum to no less than the true values."""
        return self.times_of @ (self._counts * shortage)

    @property
    def offsets(self) -> np.ndarray:
        """By criterion."""
        return np.zeros(len(self))

    def linear(self, shares: np.ndarray) -> Linear:
        """For a mean of the criteria, with these shares."""
        return Linear((shares @ self.times_of)[:, None] * self._counts, 0.0)

    def touch(self, shortage: np.ndarray) -> None:
        """Make the losses exact at this shortage. These always are."""


class Downtime(Criteria):
    """For availability. A group's is exp(−L), where L adds up over rows."""

    def __init__(self, problem: Problem, outlook: Outlook) -> None:
        super().__init__(problem, outlook)
        _ = problem.fleet  # This refuses a catalogue without one.
        self.fleets = [Fleet(*fleets) for fleets in outlook.fleets_by_time()]
        self._rows = np.arange(len(problem.catalogue))
        self._shares = np.array([fleet.shares for fleet in self.fleets])
        self._touched = np.zeros(self._counts.shape)
        self._tangents = np.full(self._shares.shape, -np.log(max(problem.goal.value, 1e-9)))

    def values(self, shortage: np.ndarray) -> np.ndarray:
        """The true ones."""
        return self.times_of @ (self._shares * -np.expm1(-self._by_group(shortage))).sum(1)

    def losses(self, shortage: np.ndarray) -> np.ndarray:
        """At [criterion, row]."""
        return self.times_of @ self._along_tangents(shortage)

    @property
    def offsets(self) -> np.ndarray:
        """Where the tangents start."""
        at_zero = 1 - np.exp(-self._tangents) * (1 + self._tangents)
        return self.times_of @ (self._shares * at_zero).sum(1)

    def linear(self, shares: np.ndarray) -> Linear:
        """With each row's slope where it was last touched."""
        step = 1e-6 * (1 + self._touched)
        here = self._along_tangents(self._touched)
        slopes = (self._along_tangents(self._touched + step) - here) / step
        by_time = shares @ self.times_of
        offset = shares @ self.offsets + by_time @ (here - slopes * self._touched).sum(1)
        return Linear(by_time[:, None] * slopes, float(offset))

    def touch(self, shortage: np.ndarray) -> None:
        """Move the tangents to this shortage."""
        self._touched = shortage
        self._tangents = self._by_group(shortage)

    def relaxed(self, shares: np.ndarray) -> Linear:
        """A loss that is within the level for every plan that meets the goal, for a bound.

        L is at least x, the group's backorders over its size. A plan that meets the goal keeps x
        under some X, and up to there 1 − exp(−x) lies above its chord. Without an X, it counts as
        0.
        """
        assert self.level is not None
        counted = self.times_of.max(0)[:, None] * self._shares
        most_down = self.level / np.maximum(counted, 1e-300)
        bounded = np.clip(most_down, 1e-300, 1 - 1e-16)
        chords = np.where(most_down < 1, bounded / -np.log1p(-bounded), 0)
        slopes = (shares @ self.times_of)[:, None] * self._shares * chords
        ones = np.ones(len(self._rows))
        by_time = [
            (slope[fleet.group] * fleet.quantity * fleet.missing(self._rows, ones)).sum(1)
            for fleet, slope in zip(self.fleets, slopes, strict=True)
        ]
        return Linear(np.array(by_time), 0.0)

    def _by_group(self, shortage: np.ndarray) -> np.ndarray:
        pairs = zip(self.fleets, shortage, strict=True)
        return np.array([f.by_group(self._rows, f.downtime(self._rows, b)) for f, b in pairs])

    def _along_tangents(self, shortage: np.ndarray) -> np.ndarray:
        slopes = self._shares * np.exp(-self._tangents)
        by_time = [
            (slope[fleet.group] * fleet.downtime(self._rows, backorders)).sum(1)
            for fleet, slope, backorders in zip(self.fleets, slopes, shortage, strict=True)
        ]
        return np.array(by_time)


def criteria_of(problem: Problem, outlook: Outlook) -> Criteria:
    """Those of the problem's goal."""
    return (Downtime if problem.is_for_availability else Criteria)(problem, outlook)
