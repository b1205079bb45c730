"""A depot and its bases."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.batch.loop import pad_stack
from rotables.simulation.replication import Pace
from rotables.simulation.stock_point import (
    Period,
    Tally,
    Units,
    failures,
    issue,
    issued_at_once,
    merged,
    observe,
    shelf_tallies,
)
from rotables.simulation.supply import Inflow, lead_time_law, settling_time, supply
from rotables.simulation.times import TimeLaw, ship


def pace(system: Mapping[str, Any], unit_rates: np.ndarray) -> Pace:
    """How the system's time scales compare."""
    sent = unit_rates * (1 - system["base_repair_fraction"])
    condemned = system.get("condemnation_fraction", 0)
    settling = settling_time(system, _turnarounds(system), sent * (1 - condemned))
    settling += max(law.reach for kind in ("base_repair", "ship") for law in _laws(system, kind))
    return Pace.of(
        system,
        unit_rates,
        settling,
        sent.sum() * condemned,
        [*_turnarounds(system), *_laws(system, "base_repair")],
    )


def run(
    rng: np.random.Generator, system: Mapping[str, Any], period: Period
) -> tuple[dict[str, Tally], int]:
    """One run's tallies, and its number of requisitions."""
    inspection, bases, inflows = system.get("inspection", "batch"), [], []
    # Later failures can shorten the wait of an order that is still open when the period ends.
    end = period.end + period.start * ("depot_repair_law" in system)
    for base, turnaround in enumerate(_turnarounds(system)):
        units = failures(rng, system, base, end)
        kept, sent = units.split(rng, system["base_repair_fraction"][base], inspection)
        fates = sent.split(rng, system.get("condemnation_fraction", 0), inspection)
        inflows.append(Inflow(*fates, turnaround))
        bases.append((units, kept, sent))

    flows = supply(rng, inflows, system, period, lead_time_law(system))
    demand, order = merged(*(sent for *_, sent in bases))
    depot, shortfall = observe(demand, flows.resupply, system["depot_stock"], period)
    issued, owner = issue(demand, system["depot_stock"], flows.resupply)
    sender = np.repeat(np.arange(len(bases)), [len(sent.time) for *_, sent in bases])[order]
    bound_for = sender[owner]

    by_base, repairs, shipments = [], _laws(system, "base_repair"), _laws(system, "ship")
    for base, (units, kept, sent) in enumerate(bases):
        departures = issued.at(bound_for == base)
        left = departures.at(slice(np.searchsorted(departures.time, period.end)))
        shipped = Units(ship(rng, shipments[base], left.time), left.count)
        resupply, _ = merged(kept.after(rng, repairs[base]), shipped)
        measures, due = observe(units, resupply, system["base_stock"][base], period)
        by_base.append(measures | due.tallies("pipeline", system["distributions"]))
        if "users_at_depot" in system and system["users_at_depot"][base]:
            stock = system["depot_stock"]
            filled = issued_at_once(demand, flows.resupply, stock, period, sender == base)
            by_base[base] |= shelf_tallies(depot, filled)
        if "depot_repair_law" in system:
            observed = slice(*np.searchsorted(sent.time, period))
            by_base[base] |= _waits(system, base, (departures.time - sent.time)[observed])

    tallies: dict[str, Any] = {
        name: tuple(pad_stack([base[name][part] for base in by_base]) for part in (0, 1))
        for name in by_base[0]
    }
    tallies |= {f"depot_{name}": depot[name] for name in ("backorders", "fill_rate", "on_hand")}
    if system["distributions"]:
        tallies["shortfall_pmf"] = (np.bincount(*shortfall), 1)
    return tallies | flows.tallies, sum(len(units.time) for units, *_ in bases)


def _laws(system: Mapping[str, Any], kind: str) -> list[TimeLaw]:
    pairs = zip(system[f"{kind}_time"], system[f"{kind}_cv"], strict=True)
    return [TimeLaw(mean, cv) for mean, cv in pairs]


def _turnarounds(system: Mapping[str, Any]) -> list[TimeLaw]:
    """Each base's law of the time until the depot has a failed unit repaired."""
    if "depot_repair_law" not in system:
        cv = system.get("depot_repair_cv", float("repair_servers" in system))
        return [TimeLaw(system["depot_repair_time"], cv)] * len(system["demand_rate"])
    laws = []
    for base, mean in enumerate(system["depot_repair_time"]):
        if "depot_repair_values" in system and system["depot_repair_probabilities"][base].any():
            values, chances = (
                system[f"depot_repair_{k}"][base] for k in ("values", "probabilities")
            )
            laws.append(TimeLaw(mean, values=values, chances=chances))
        else:
            lognormal = bool(system["depot_repair_law"][base])
            laws.append(TimeLaw(mean, system["depot_repair_cv"][base], lognormal))
    return laws


def _waits(system: Mapping[str, Any], base: int, waits: np.ndarray) -> dict[str, Tally]:
    """How long a base's orders waited at the depot. Without orders, they did not wait."""
    waits = waits if len(waits) else np.zeros(1)
    tallies: dict[str, Tally] = {"depot_wait_mean": (waits.sum(), len(waits))}
    if "wait_time" in system:
        # A wait that is exactly a constant turnaround comes out of a subtraction.
        within = waits <= system["wait_time"][base] * (1 + 1e-9)
        tallies["depot_wait_probability"] = (within.sum(), len(waits))
    if "wait_level" in system:
        level = system["wait_level"][base]
        tallies["depot_wait_quantile"] = (np.quantile(waits, level, method="inverted_cdf"), 1)
    return tallies
