"""A single location."""

import heapq
from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.simulation.replication import Pace
from rotables.simulation.stock_point import (
    Period,
    Tally,
    Units,
    failures,
    merged,
    observe,
    occupancy,
)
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
    if system.get("lost_sales"):
        return _with_lost_sales(rng, system, streams, period)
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


def _with_lost_sales(
    rng: np.random.Generator, system: Mapping[str, Any], streams: list[Units], period: Period
) -> tuple[dict[str, Tally], int]:
    """Draw how long each demand would keep a unit away, then turn away those that find none."""
    (demand, order), fates, spans = merged(*streams), [], []
    for units, share, law in zip(
        streams, system["condemnation_fraction"], _repairs(system), strict=True
    ):
        fates.append(rng.random(count := len(units.time)) < share)
        spans.append(
            np.where(fates[-1], lead_time_law(system).draw(rng, count), law.draw(rng, count))
        )
    scrapped, back = np.concatenate(fates)[order], demand.time + np.concatenate(spans)[order]
    served, due = np.zeros(len(back), bool), list[float]()
    for number, (now, then) in enumerate(zip(demand.time.tolist(), back.tolist(), strict=True)):
        while due and due[0] <= now:
            heapq.heappop(due)
        if len(due) < system["stock"]:
            served[number] = True
            heapq.heappush(due, then)

    def away(chosen: np.ndarray) -> tuple[Units, Units]:
        return demand.at(chosen), Units(np.sort(back[chosen]), demand.count[chosen])

    tallies, pipeline = observe(*away(served), system["stock"], period)
    if (seen := (demand.time >= period.start)).any():
        tallies["fill_rate"] = (served & seen).sum(), seen.sum()
    tallies["order_rate"] = (served & scrapped & seen).sum(), period.end - period.start
    tallies |= occupancy(*away(served & ~scrapped), period).tallies("in_repair", False)
    return tallies | pipeline.tallies("pipeline", False), len(served)


def _repairs(system: Mapping[str, Any]) -> list[TimeLaw]:
    cvs = system.get("repair_cv", np.full_like(system["repair_time"], "repair_servers" in system))
    return [TimeLaw(mean, cv) for mean, cv in zip(system["repair_time"], cvs, strict=True)]
