"""A depot and its bases."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.simulation.replication import Pace, pad_stack
from rotables.simulation.stock_point import (
    Period,
    Tally,
    Units,
    available_times,
    failures,
    observe,
)
from rotables.simulation.supply import Inflow, lead_time_law, settling_time, supply
from rotables.simulation.times import TimeLaw, ship


def pace(system: Mapping[str, Any], unit_rates: np.ndarray) -> Pace:
    """How the system's time scales compare."""
    sent = unit_rates * (1 - system["base_repair_fraction"])
    condemned = system.get("condemnation_fraction", 0)
    settling = settling_time(system, _turnarounds(system), sent * (1 - condemned))
    settling += max(law.reach for kind in ("base_repair", "ship") for law in _laws(system, kind))
    return Pace.of(system, unit_rates.sum(), settling, sent.sum() * condemned)


def run(
    rng: np.random.Generator, system: Mapping[str, Any], period: Period
) -> tuple[dict[str, Tally], int]:
    """One run's tallies, and its number of requisitions."""
    inspection, bases, inflows = system.get("inspection", "batch"), [], []
    for base, turnaround in enumerate(_turnarounds(system)):
        units = failures(rng, system, base, period.end)
        kept = units.choose(rng, system["base_repair_fraction"][base], inspection)
        sent = Units(units.time[~kept], units.requisition[~kept])
        scrapped = sent.choose(rng, system.get("condemnation_fraction", 0), inspection)
        inflows.append(Inflow(sent, scrapped, turnaround.draw(rng, len(scrapped))))
        bases.append((units, units.time[kept]))

    flows = supply(rng, inflows, system, period, lead_time_law(system))
    depot = observe(flows.demand, flows.resupply, system["depot_stock"], period)
    available = available_times(system["depot_stock"], flows.resupply, len(flows.demand))
    issued = np.empty_like(flows.demand)
    issued[flows.order] = np.maximum(flows.demand, available)

    by_base, starts = [], np.cumsum([len(inflow.scrapped) for inflow in inflows])[:-1]
    for base, departures in enumerate(np.split(issued, starts)):
        (units, kept), stock = bases[base], system["base_stock"][base]
        repaired = kept + _laws(system, "base_repair")[base].draw(rng, len(kept))
        shipped = ship(rng, _laws(system, "ship")[base], departures[departures < period.end])
        resupply = np.sort(np.concatenate([repaired, shipped]), kind="stable")
        by_base.append(observe(units.time, resupply, stock, period))

    tallies = {
        name: tuple(pad_stack([base[name][part] for base in by_base]) for part in (0, 1))
        for name in by_base[0]
    }
    return {
        **tallies,
        **flows.tallies,
        **{f"depot_{name}": depot[name] for name in ("backorders", "fill_rate", "on_hand")},
        "shortfall_pmf": depot["pipeline_pmf"],
    }, sum(units.requisitions for units, _ in bases)


def _laws(system: Mapping[str, Any], kind: str) -> list[TimeLaw]:
    pairs = zip(system[f"{kind}_time"], system[f"{kind}_cv"], strict=True)
    return [TimeLaw(mean, cv) for mean, cv in pairs]


def _turnarounds(system: Mapping[str, Any]) -> list[TimeLaw]:
    """Each base's law of the time until the depot has a failed unit repaired."""
    cv = system.get("depot_repair_cv", float("repair_servers" in system))
    return [TimeLaw(system["depot_repair_time"], cv)] * len(system["demand_rate"])
