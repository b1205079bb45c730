"""Repeat independent runs until the backorders are known well enough."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rotables.batch.loop import pad_stack
from rotables.errors import ParameterError
from rotables.simulation.rare_events import UNSEEN_EVENTS, event_sizes
from rotables.simulation.stock_point import Period, Tally
from rotables.simulation.times import TimeLaw

Run = Callable[[np.random.Generator, Mapping[str, Any], Period], tuple[dict[str, Tally], int]]

_FIRST_RUNS = 30
_FEWEST_RUNS = 5
_REQUISITIONS_PER_RUN = 6_000
_MOST_UNITS_PER_RUN = 30_000_000


class Pace(NamedTuple):
    """A system's time scales."""

    requisition_rate: float
    unit_rates: np.ndarray
    """By base or failure mode."""
    settling: float
    cycle: float
    """The mean time to scrap one order quantity, or 0 if the position never varies."""
    group_rate: float
    """That of units if each draws its own repair time, and otherwise that of requisitions."""

    @classmethod
    def of(
        cls,
        system: Mapping[str, Any],
        unit_rates: np.ndarray,
        settling: float,
        scrap_rate: float,
        repairs: Sequence[TimeLaw],
    ) -> "Pace":
        """Work out the rest from the system."""
        quantity = system.get("order_quantity", 1)
        cycle = quantity / scrap_rate if scrap_rate and quantity > 1 else 0
        singly = "repair_servers" in system or any(law.is_random for law in repairs)
        rate = system["demand_rate"].sum()
        return cls(rate, unit_rates, settling, cycle, unit_rates.sum() if singly else rate)


class Sample(NamedTuple):
    """Each measure's value in each run, arranged so that their mean is the pooled estimate."""

    values: dict[str, np.ndarray]
    events: dict[str, np.ndarray]
    """What one more event would add to a run's value."""
    requisitions: int
    converged: bool


def replicate(
    rng: np.random.Generator,
    run: Run,
    system: Mapping[str, Any],
    pace: Pace,
    controls: Mapping[str, float],
) -> Sample:
    """Run until the half-width of every base's backorders is small enough, or the limit is hit."""
    warm_up, limit = 1.5 * pace.settling + 4 * pace.cycle, controls["max_requisitions"]
    rate = pace.requisition_rate or 1.0
    affordable = min(limit / _FEWEST_RUNS / rate, _MOST_UNITS_PER_RUN / (pace.group_rate or 1.0))
    if pace.requisition_rate and 2 * warm_up > affordable:
        raise ParameterError(
            "max_requisitions",
            f"is {limit:,.0f}, and a run holds at most {_MOST_UNITS_PER_RUN:,} units; but warming "
            f"up takes {warm_up * rate:,.0f} requisitions, and ten times that are needed",
        )
    length = max(min(_REQUISITIONS_PER_RUN, limit / _FIRST_RUNS) / rate, 8 * warm_up)
    if pace.requisition_rate:
        length = min(length, affordable - warm_up)
    most_runs = max(int(limit / (rate * (warm_up + length))), _FEWEST_RUNS)

    events = event_sizes(system, pace.unit_rates, pace.settling + pace.cycle, length)
    runs: list[dict[str, Tally]] = []
    requisitions, wanted = 0, min(_FIRST_RUNS, most_runs)
    while True:
        while len(runs) < wanted:
            # A start that is uniform over whole ordering cycles favours no position.
            start = warm_up - 2 * pace.cycle * rng.random()
            tallies, count = run(rng, system, Period(start, start + length))
            runs.append(tallies)
            requisitions += count
        backorders = _pooled([tallies["backorders"] for tallies in runs])
        allowed = np.maximum(
            controls["relative_half_width"] * backorders.mean(0), controls["absolute_half_width"]
        )
        width = half_width(backorders, events["backorders"])
        excess = float((width / np.maximum(allowed, 1e-100)).max())
        if excess <= 1 or len(runs) >= most_runs:
            values = {name: _pooled([tallies[name] for tallies in runs]) for name in runs[0]}
            return Sample(values, events, requisitions, excess <= 1)
        wanted = min(int(len(runs) * min(1.1 * excess**2, 4)) + 1, most_runs)


def half_width(values: np.ndarray, event: np.ndarray) -> np.ndarray:
    """That of a 95% interval for the mean over the first axis, with room for unseen events."""
    runs = len(values)
    student = special.stdtrit(runs - 1, 0.975) * values.std(0, ddof=1) / runs**0.5
    return np.hypot(student, UNSEEN_EVENTS * event / runs)


def _pooled(tallies: Sequence[Tally]) -> np.ndarray:
    """Values whose mean is total amount / total out of, and whose spread is that ratio's."""
    amount, out_of = (pad_stack([tally[part] for tally in tallies]) for part in (0, 1))
    out_of = out_of.reshape(out_of.shape + (1,) * (amount.ndim - out_of.ndim))
    typical = np.where(out_of.any(0), out_of.mean(0), 1)
    ratio = amount.mean(0) / typical
    return ratio + (amount - ratio * out_of) / typical
