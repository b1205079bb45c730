"""Repeat independent runs until the backorders are known well enough."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rotables.errors import ParameterError
from rotables.simulation.rare_events import UNSEEN_EVENTS, event_sizes
from rotables.simulation.stock_point import Observed, Period, stacked
from rotables.simulation.system import System
from rotables.simulation.times import TimeLaw

Run = Callable[[np.random.Generator, System, Period], Observed]

# Enough runs for their spread, and so the first interval, to be trusted.
_FIRST_RUNS = 30
# Where the limit allows no more. With a warm-up of half of each, that is ten warm-ups.
_FEWEST_RUNS = 5
# Long enough for the work on arrays to outweigh a run's fixed steps in Python.
_REQUISITIONS_PER_RUN = 6_000
# A run holds all its events in memory at once.
_MOST_UNITS_PER_RUN = 30_000_000
# A run is observed for this many warm-ups if it can be, so that little of it is thrown away.
_WARM_UPS_OBSERVED = 8
# The runs that are needed are themselves estimated. So ask for a tenth more, but at most for this
# many times those made.
_RUNS_TO_SPARE = 1.1
_MOST_GROWTH = 4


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
        system: System,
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
    system: System,
    pace: Pace,
    controls: Mapping[str, float],
) -> Sample:
    """Run until the half-width of every base's backorders is small enough, or the limit is hit."""
    schedule = _schedule(pace, controls["max_requisitions"])
    events = event_sizes(system, pace.unit_rates, pace.settling + pace.cycle, schedule.length)

    def one_run() -> Observed:
        # A start that is uniform over whole ordering cycles favours no position.
        start = schedule.warm_up - 2 * pace.cycle * rng.random()
        return run(rng, system, Period(start, start + schedule.length))

    return until_known(one_run, events, schedule.most_runs, controls)


def until_known(
    one_run: Callable[[], Observed],
    events: dict[str, np.ndarray],
    most_runs: int,
    controls: Mapping[str, float],
) -> Sample:
    """A half-width falls with the root of the number of runs, which says how many more to make."""
    runs: list[Observed] = []
    wanted = min(_FIRST_RUNS, most_runs)
    while True:
        while len(runs) < wanted:
            runs.append(one_run())
        excess = _width_over_allowed(_pooled(runs, "backorders"), events["backorders"], controls)
        if excess <= 1 or len(runs) >= most_runs:
            break
        growth = min(_RUNS_TO_SPARE * excess**2, _MOST_GROWTH)
        wanted = min(int(len(runs) * growth) + 1, most_runs)
    values = {name: _pooled(runs, name) for name in runs[0].tallies}
    requisitions = sum(observed.requisitions for observed in runs)
    return Sample(values, events, requisitions, converged=excess <= 1)


class _Schedule(NamedTuple):
    """How the limit on requisitions is spent."""

    warm_up: float
    length: float
    """The time observed in each run."""
    most_runs: int


def _schedule(pace: Pace, limit: float) -> _Schedule:
    """Runs that are long beside their warm-up, as far as the limit and the memory allow."""
    # A run starts up to two cycles before this, which still leaves two.
    warm_up = 1.5 * pace.settling + 4 * pace.cycle
    rate = pace.requisition_rate or 1.0
    affordable = min(limit / _FEWEST_RUNS / rate, _MOST_UNITS_PER_RUN / (pace.group_rate or 1.0))
    if pace.requisition_rate and 2 * warm_up > affordable:
        raise ParameterError(
            "max_requisitions",
            f"is {limit:,.0f}, and a run holds at most {_MOST_UNITS_PER_RUN:,} units; but warming "
            f"up takes {warm_up * rate:,.0f} requisitions, and ten times that are needed",
        )
    requisitions = min(_REQUISITIONS_PER_RUN, limit / _FIRST_RUNS)
    length = max(requisitions / rate, _WARM_UPS_OBSERVED * warm_up)
    if pace.requisition_rate:
        length = min(length, affordable - warm_up)
    most_runs = max(int(limit / (rate * (warm_up + length))), _FEWEST_RUNS)
    return _Schedule(warm_up, length, most_runs)


def _width_over_allowed(
    backorders: np.ndarray, event: np.ndarray, controls: Mapping[str, float]
) -> float:
    """The half-width over that asked for, at the worst base."""
    relative = controls["relative_half_width"] * backorders.mean(0)
    allowed = np.maximum(relative, controls["absolute_half_width"])
    return float((half_width(backorders, event) / np.maximum(allowed, 1e-100)).max())


def half_width(values: np.ndarray, event: np.ndarray) -> np.ndarray:
    """That of a 95% interval for the mean over the first axis, with room for unseen events."""
    runs = len(values)
    student = special.stdtrit(runs - 1, 0.975) * values.std(0, ddof=1) / runs**0.5
    return np.hypot(student, UNSEEN_EVENTS * event / runs)


def _pooled(runs: Sequence[Observed], name: str) -> np.ndarray:
    """Values whose mean is total amount / total out of, and whose spread is that ratio's."""
    amount, out_of = stacked([observed.tallies[name] for observed in runs])
    out_of = out_of.reshape(out_of.shape + (1,) * (amount.ndim - out_of.ndim))
    typical = np.where(out_of.any(0), out_of.mean(0), 1)
    ratio = amount.mean(0) / typical
    return ratio + (amount - ratio * out_of) / typical
