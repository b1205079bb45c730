"""A single location."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.simulation.replication import Pace
from rotables.simulation.stock_point import Period, Tally, failures, merged, observe, occupancy
from rotables.simulation.supply import Inflow, lead_time_law, settling_time, supply
from rotables.simulation.times import TimeLaw


def pace(system: Mapping[str, Any], unit_rates: np.ndarray) -> Pace:
    """How the system's time scales compare."""
    scrap_rates = unit_rates * system["condemnation_fraction"]
    settling = settling_time(system, _repairs(system), unit_rates - scrap_rates)
    return Pace.of(system, unit_rates, settling, scrap_rates.sum(), _repairs(system))


def run(
    rng: np.random.Generator, system: Mapping[str, Any], period: Period
) -> tuple[dict[str, Tally], int]:
    """One run's tallies, and its number of requisitions."""
    # A unit that is due back at the very moment of an evenly spaced arrival is back in time.
    early = 1 - 1e-8 * (system["arrival_cv"] == 0).any()
    streams = [
        failures(rng, system, mode, period.end) for mode in range(len(system["demand_rate"]))
    ]
    inflows = [
        Inflow(*units.split(rng, share, system["inspection"]), TimeLaw(early * law.mean, law.cv))
        for units, share, law in zip(
            streams, system["condemnation_fraction"], _repairs(system), strict=True
        )
    ]
    lead_time = lead_time_law(system)
    flows = supply(rng, inflows, system, period, TimeLaw(early * lead_time.mean, lead_time.cv))
    demand, _ = merged(*streams)
    tallies, due = observe(demand, flows.resupply, system["stock"], period)
    if system["distributions"]:
        tallies["shortfall_pmf"] = (np.bincount(*due), 1)
    # A unit leaves the pipeline once repaired, or a lead time after being scrapped.
    away, _ = merged(flows.repaired, flows.scrapped.after(rng, TimeLaw(early * lead_time.mean)))
    pipeline = occupancy(demand, away, period).tallies("pipeline", system["distributions"])
    return tallies | pipeline | flows.tallies, len(demand.time)


def _repairs(system: Mapping[str, Any]) -> list[TimeLaw]:
    cvs = system.get("repair_cv", np.full_like(system["repair_time"], "repair_servers" in system))
    return [TimeLaw(mean, cv) for mean, cv in zip(system["repair_time"], cvs, strict=True)]
