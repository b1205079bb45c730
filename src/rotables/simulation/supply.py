"""Repair and procurement behind a depot or a single location."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rotables.simulation.stock_point import Period, Tally, Units, occupancy, procure, repair
from rotables.simulation.times import TimeLaw


class Inflow(NamedTuple):
    """One stream's failed units, which of them are scrapped, and how long a repair would take."""

    units: Units
    scrapped: np.ndarray
    repair_times: np.ndarray


class Supply(NamedTuple):
    """The sorted times of everything that follows from the failures."""

    demand: np.ndarray
    order: np.ndarray
    """For each demand, its place among the streams' units laid end to end."""
    resupply: np.ndarray
    away: np.ndarray
    """When each unit leaves the pipeline: once repaired, or a lead time after being scrapped."""
    tallies: dict[str, Tally]


def lead_time_law(system: Mapping[str, Any]) -> TimeLaw:
    """The law of the procurement lead time."""
    return TimeLaw(system.get("procurement_lead_time", 0), system.get("procurement_lead_cv", 0))


def supply(
    rng: np.random.Generator,
    inflows: Sequence[Inflow],
    system: Mapping[str, Any],
    period: Period,
    lead_time: TimeLaw,
) -> Supply:
    """Merge the streams, repair what can be repaired, and buy to replace the rest."""
    times = np.concatenate([inflow.units.time for inflow in inflows])
    order = np.argsort(times, kind="stable")
    labels = [i.units.requisition * len(inflows) + n for n, i in enumerate(inflows)]
    units = Units(times[order], np.concatenate(labels)[order])
    scrapped = np.concatenate([inflow.scrapped for inflow in inflows])[order]
    durations = np.concatenate([inflow.repair_times for inflow in inflows])[order]

    failed, lost = units.time[~scrapped], Units(units.time[scrapped], units.requisition[scrapped])
    repaired = np.sort(
        repair(failed, durations[~scrapped], system.get("repair_servers")), kind="stable"
    )
    placed, sizes = procure(lost, int(system.get("order_quantity", 1)), system.get("policy", "sS"))
    delivered = np.repeat(placed + lead_time.draw(rng, len(placed)), sizes)
    tallies = {
        "order_rate": (np.ptp(np.searchsorted(placed, period)), period.end - period.start),
        "in_repair_pmf": (occupancy(failed, repaired, period), 1),
    }
    if system.get("distributions"):
        tallies["drawdown_pmf"] = (occupancy(lost.time, np.repeat(placed, sizes), period), 1)
    resupply, away = (
        np.sort(np.concatenate([repaired, replaced]), kind="stable")
        for replaced in (delivered, lost.time + lead_time.mean)
    )
    return Supply(units.time, order, resupply, away, tallies)


def settling_time(
    system: Mapping[str, Any], repairs: Sequence[TimeLaw], repair_rates: np.ndarray
) -> float:
    """How long repair and procurement take to forget a start from empty."""
    longest = max(
        (law.reach for law, rate in zip(repairs, repair_rates, strict=True) if rate), default=0
    )
    if "repair_servers" in system:
        work = sum(law.mean * rate for law, rate in zip(repairs, repair_rates, strict=True))
        lines = system["repair_servers"]
        longest += longest / lines / (1 - (work / lines) ** 0.5) ** 2
    scraps = np.any(system.get("condemnation_fraction", 0))
    return max(longest, lead_time_law(system).reach if scraps else 0)
