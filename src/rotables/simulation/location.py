"""A single location."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.simulation.replication import Pace
from rotables.simulation.stock_point import Period, Tally, failures, observe, occupancy
from rotables.simulation.supply import Inflow, lead_time_law, settling_time, supply
from rotables.simulation.times import TimeLaw


def pace(system: Mapping[str, Any], unit_rates: np.ndarray) -> Pace:
    """How the system's time scales compare."""
    scrap_rates = unit_rates * system["condemnation_fraction"]
    settling = settling_time(system, _repairs(system), unit_rates - scrap_rates)
    return Pace.of(system, unit_rates, settling, scrap_rates.sum())


def run(
    rng: np.random.Generator, system: Mapping[str, Any], period: Period
) -> tuple[dict[str, Tally], int]:
    """One run's tallies, and its number of requisitions."""
    # A unit that is due back at the very moment of an evenly spaced arrival is back in time.
    early = 1 - 1e-8 * (system["arrival_cv"] == 0).any()
    inflows = []
    for mode, law in enumerate(_repairs(system)):
        units = failures(rng, system, mode, period.end)
        scrapped = units.choose(rng, system["condemnation_fraction"][mode], system["inspection"])
        inflows.append(Inflow(units, scrapped, early * law.draw(rng, len(scrapped))))
    lead_time = lead_time_law(system)
    flows = supply(rng, inflows, system, period, TimeLaw(early * lead_time.mean, lead_time.cv))
    tallies = observe(flows.demand, flows.resupply, system["stock"], period) | flows.tallies
    tallies["shortfall_pmf"] = tallies["pipeline_pmf"]
    tallies["pipeline_pmf"] = (occupancy(flows.demand, flows.away, period), 1)
    return tallies, sum(inflow.units.requisitions for inflow in inflows)


def _repairs(system: Mapping[str, Any]) -> list[TimeLaw]:
    cvs = system.get("repair_cv", np.full_like(system["repair_time"], "repair_servers" in system))
    return [TimeLaw(mean, cv) for mean, cv in zip(system["repair_time"], cvs, strict=True)]
