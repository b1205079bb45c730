"""A single location."""

import heapq

import numpy as np

from rotables.simulation.replication import Pace
from rotables.simulation.stock_point import (
    Observed,
    Path,
    Period,
    Tally,
    Units,
    failures,
    merged,
    observe,
    occupancy,
)
from rotables.simulation.supply import (
    Inflow,
    Supply,
    default_repair_cv,
    lead_time_law,
    settling_time,
    supply,
)
from rotables.simulation.system import System
from rotables.simulation.times import TimeLaw, time_laws

# A unit that is due back at the very moment of an evenly spaced arrival is back in time for it.
# So there all times are shortened by this factor, which is more than rounding can undo.
_JUST_EARLY = 1 - 1e-8


def pace(system: System, unit_rates: np.ndarray) -> Pace:
    """How the system's time scales compare."""
    scrap_rates = unit_rates * system["condemnation_fraction"]
    settling = settling_time(system, _repairs(system), unit_rates - scrap_rates)
    return Pace.of(system, unit_rates, settling, scrap_rates.sum(), _repairs(system))


def run(rng: np.random.Generator, system: System, period: Period) -> Observed:
    """One run. Every failure mode feeds one repair shop and one buyer, who resupply one stock."""
    modes = range(len(system["demand_rate"]))
    streams = [failures(rng, system, mode, period.end) for mode in modes]
    if system.get("lost_sales", False):
        return _with_lost_sales(rng, system, streams, period)
    early = _JUST_EARLY if (system["arrival_cv"] == 0).any() else 1.0
    flows = _supply(rng, system, streams, period, early)
    lead_time = lead_time_law(system)

    demand, _ = merged(*streams)
    tallies, due = observe(demand, flows.resupply, system["stock"], period)
    if system["distributions"]:
        tallies["shortfall_pmf"] = due.pmf
    # A unit leaves the pipeline once repaired, or a lead time after being scrapped.
    back, _ = merged(flows.repaired, flows.scrapped.after(rng, TimeLaw(early * lead_time.mean)))
    pipeline = occupancy(demand, back, period).tallies("pipeline", system["distributions"])
    return Observed(tallies | pipeline | flows.tallies, len(demand.time))


def paths(rng: np.random.Generator, system: System, period: Period) -> list[Path]:
    """One run of a single stream, as the location's path."""
    demand = failures(rng, system, 0, period.end)
    flows = _supply(rng, system, [demand], period, early=1)
    back, _ = merged(flows.repaired, flows.scrapped.after(rng, TimeLaw(lead_time_law(system).mean)))
    return [Path(demand, flows.resupply, back)]


def _supply(
    rng: np.random.Generator, system: System, streams: list[Units], period: Period, early: float
) -> Supply:
    inflows = []
    for units, condemned, law in zip(streams, _condemned(system), _repairs(system), strict=True):
        scrapped, repairable = units.split(rng, condemned, system["inspection"])
        inflows.append(Inflow(scrapped, repairable, TimeLaw(early * law.mean, law.cv)))
    lead_time = lead_time_law(system)
    return supply(rng, inflows, system, period, TimeLaw(early * lead_time.mean, lead_time.cv))


def _with_lost_sales(
    rng: np.random.Generator, system: System, streams: list[Units], period: Period
) -> Observed:
    """Draw how long each demand would keep a unit away, then turn away those that find none."""
    demand, order = merged(*streams)
    scrapped, spans = _fates(rng, system, streams)
    scrapped = scrapped[order]
    back = demand.time + spans[order]
    served = _finding_stock(demand.time, back, system["stock"])

    def out_and_back(chosen: np.ndarray) -> tuple[Units, Units]:
        return demand.at(chosen), Units(np.sort(back[chosen]), demand.count[chosen])

    tallies, pipeline = observe(*out_and_back(served), system["stock"], period)
    seen = demand.time >= period.start
    if seen.any():
        tallies["fill_rate"] = Tally((served & seen).sum(), seen.sum())
    tallies["order_rate"] = Tally((served & scrapped & seen).sum(), period.length)
    in_repair = occupancy(*out_and_back(served & ~scrapped), period)
    tallies |= in_repair.tallies("in_repair", distributions=False)
    tallies |= pipeline.tallies("pipeline", distributions=False)
    return Observed(tallies, len(served))


def _fates(
    rng: np.random.Generator, system: System, streams: list[Units]
) -> tuple[np.ndarray, np.ndarray]:
    """For the streams end to end: whether each unit is scrapped, and the time to replace it."""
    scrapped, spans = [], []
    for units, condemned, law in zip(streams, _condemned(system), _repairs(system), strict=True):
        count = len(units.time)
        is_scrapped = rng.random(count) < condemned
        lead_times = lead_time_law(system).draw(rng, count)
        repair_times = law.draw(rng, count)
        scrapped.append(is_scrapped)
        spans.append(np.where(is_scrapped, lead_times, repair_times))
    return np.concatenate(scrapped), np.concatenate(spans)


def _finding_stock(times: np.ndarray, back: np.ndarray, stock: float) -> np.ndarray:
    """Which demands are served, if each that is keeps a unit away until its time in ``back``."""
    served = np.zeros(len(times), bool)
    due: list[float] = []
    for number, (now, then) in enumerate(zip(times.tolist(), back.tolist(), strict=True)):
        while due and due[0] <= now:
            heapq.heappop(due)
        if len(due) < stock:
            served[number] = True
            heapq.heappush(due, then)
    return served


def _condemned(system: System) -> np.ndarray:
    """The share that is scrapped, which a location has for each failure mode."""
    return np.asarray(system["condemnation_fraction"])


def _repairs(system: System) -> list[TimeLaw]:
    means = system["repair_time"]
    return time_laws(means, system.get("repair_cv", np.full_like(means, default_repair_cv(system))))
