"""A depot and its bases."""

from typing import NamedTuple

import numpy as np

from rotables.simulation.pools import with_loans
from rotables.simulation.replication import Pace
from rotables.simulation.stock_point import (
    Observed,
    Occupancy,
    Path,
    Period,
    Tally,
    Units,
    failures,
    issue,
    issued_at_once,
    merged,
    merged_by_source,
    observe,
    shelf_tallies,
    side_by_side,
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
from rotables.simulation.times import TimeLaw, ship, time_laws


def pace(system: System, unit_rates: np.ndarray) -> Pace:
    """How the system's time scales compare."""
    sent = unit_rates * (1 - system["base_repair_fraction"])
    condemned = system.get("condemnation_fraction", 0)
    turnarounds = _turnarounds(system)
    repairs = time_laws(system["base_repair_time"], system["base_repair_cv"])
    ship_times = time_laws(system["ship_time"], system["ship_cv"])
    settling = settling_time(system, turnarounds, sent * (1 - condemned))
    settling += max(law.reach for law in [*repairs, *ship_times])
    return Pace.of(system, unit_rates, settling, sent.sum() * condemned, [*turnarounds, *repairs])


class _Base(NamedTuple):
    """One base's failed units, and where they go."""

    failed: Units
    kept: Units
    """For repair at the base."""
    sent: Units
    """To the depot, each with an order for another."""
    inflow: Inflow
    """Those that were sent, by their fate at the depot."""


class _Depot(NamedTuple):
    """The depot's path."""

    demand: Units
    sender: np.ndarray
    """The base of each group in ``demand``."""
    resupply: Units
    issued: Units
    bound_for: np.ndarray
    """The base of each group in ``issued``."""
    tallies: dict[str, Tally]
    shortfall: Occupancy


def run(rng: np.random.Generator, system: System, period: Period) -> Observed:
    """One run, with the bases' tallies by base.

    The bases' failures fix the depot's demand and resupply, whatever any stock is. The depot's
    stock then says when each order leaves, and so when each base is resupplied.
    """
    end = period.end
    if "depot_repair_law" in system:
        # Later failures can shorten the wait of an order that is still open when the period ends.
        end += period.start
    bases, flows, depot = _up_to_the_depot(rng, system, period, end)
    at_bases = _paths_of_bases(rng, system, bases, depot, period)
    by_base = [
        _serve_base(system, number, base, at_bases[number].resupply, depot, period)
        for number, base in enumerate(bases)
    ]
    tallies = side_by_side(
        with_loans(system, at_bases, by_base, period) if "pool" in system else by_base
    )
    for name in ("backorders", "fill_rate", "on_hand"):
        tallies[f"depot_{name}"] = depot.tallies[name]
    if system["distributions"]:
        tallies["shortfall_pmf"] = depot.shortfall.pmf
    return Observed(tallies | flows.tallies, sum(len(base.failed.time) for base in bases))


def paths(rng: np.random.Generator, system: System, period: Period) -> list[Path]:
    """One run, as the depot's path and then each base's."""
    bases, _, depot = _up_to_the_depot(rng, system, period, period.end)
    return [Path(depot.demand, depot.resupply), *_paths_of_bases(rng, system, bases, depot, period)]


def _paths_of_bases(
    rng: np.random.Generator, system: System, bases: list[_Base], depot: _Depot, period: Period
) -> list[Path]:
    return [
        Path(base.failed, _resupply(rng, system, number, base, depot, period))
        for number, base in enumerate(bases)
    ]


def _up_to_the_depot(
    rng: np.random.Generator, system: System, period: Period, end: float
) -> tuple[list[_Base], Supply, _Depot]:
    bases = [
        _failures_at(rng, system, number, turnaround, end)
        for number, turnaround in enumerate(_turnarounds(system))
    ]
    flows = supply(rng, [base.inflow for base in bases], system, period, lead_time_law(system))
    return bases, flows, _serve_depot(bases, system["depot_stock"], flows.resupply, period)


def _failures_at(
    rng: np.random.Generator, system: System, number: int, turnaround: TimeLaw, end: float
) -> _Base:
    inspection = system.get("inspection", "batch")
    failed = failures(rng, system, number, end)
    kept, sent = failed.split(rng, system["base_repair_fraction"][number], inspection)
    condemned = float(system.get("condemnation_fraction", 0))
    scrapped, repairable = sent.split(rng, condemned, inspection)
    return _Base(failed, kept, sent, Inflow(scrapped, repairable, turnaround))


def _serve_depot(bases: list[_Base], stock: float, resupply: Units, period: Period) -> _Depot:
    demand, sender = merged_by_source([base.sent for base in bases], range(len(bases)))
    tallies, shortfall = observe(demand, resupply, stock, period)
    issued, owner = issue(demand, stock, resupply)
    return _Depot(demand, sender, resupply, issued, sender[owner], tallies, shortfall)


def _resupply(
    rng: np.random.Generator,
    system: System,
    number: int,
    base: _Base,
    depot: _Depot,
    period: Period,
) -> Units:
    """A base is resupplied by the depot's shipments and by its repair shop."""
    departures = depot.issued.at(depot.bound_for == number)
    in_time = departures.at(slice(np.searchsorted(departures.time, period.end)))
    ship_time = TimeLaw(system["ship_time"][number], system["ship_cv"][number])
    shipped = Units(ship(rng, ship_time, in_time.time), in_time.count)
    repair_time = TimeLaw(system["base_repair_time"][number], system["base_repair_cv"][number])
    return merged(base.kept.after(rng, repair_time), shipped)[0]


def _serve_base(
    system: System, number: int, base: _Base, resupply: Units, depot: _Depot, period: Period
) -> dict[str, Tally]:
    tallies, due = observe(base.failed, resupply, system["base_stock"][number], period)
    tallies |= due.tallies("pipeline", system["distributions"])
    if "users_at_depot" in system and system["users_at_depot"][number]:
        theirs = depot.sender == number
        filled = issued_at_once(depot.demand, depot.resupply, system["depot_stock"], period, theirs)
        tallies |= shelf_tallies(depot.tallies, filled)
    if "depot_repair_law" in system:
        waits = depot.issued.time[depot.bound_for == number] - base.sent.time
        tallies |= _waits(system, number, waits[base.sent.during(period)])
    return tallies


def _turnarounds(system: System) -> list[TimeLaw]:
    """Each base's law of the time until the depot has a failed unit repaired."""
    bases = len(system["demand_rate"])
    if "depot_repair_law" in system:
        return [_turnaround_of(system, base) for base in range(bases)]
    cv = system.get("depot_repair_cv", default_repair_cv(system))
    return [TimeLaw(float(system["depot_repair_time"]), float(cv))] * bases


def _turnaround_of(system: System, base: int) -> TimeLaw:
    """Where it depends on the base: the table if there is one, else a gamma or lognormal law."""
    mean = np.asarray(system["depot_repair_time"])[base]
    if "depot_repair_values" in system:
        chances = system["depot_repair_probabilities"][base]
        if chances.any():
            return TimeLaw(mean, values=system["depot_repair_values"][base], chances=chances)
    cv = np.asarray(system["depot_repair_cv"])[base]
    return TimeLaw(mean, cv, lognormal=bool(system["depot_repair_law"][base]))


def _waits(system: System, base: int, waits: np.ndarray) -> dict[str, Tally]:
    """How long a base's orders waited at the depot. Without orders, they did not wait."""
    waits = waits if len(waits) else np.zeros(1)
    tallies = {"depot_wait_mean": Tally(waits.sum(), len(waits))}
    if "wait_time" in system:
        # A wait that is exactly a constant turnaround comes out of a subtraction.
        within = waits <= system["wait_time"][base] * (1 + 1e-9)
        tallies["depot_wait_probability"] = Tally(within.sum(), len(waits))
    if "wait_level" in system:
        level = system["wait_level"][base]
        tallies["depot_wait_quantile"] = Tally(np.quantile(waits, level, method="inverted_cdf"))
    return tallies
