"""Repair and procurement behind a depot or a single location."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rotables.simulation.stock_point import Period, Tally, Units, merged, occupancy, procure, queue
from rotables.simulation.times import TimeLaw


class Inflow(NamedTuple):
    """One stream's failed units, by their fate."""

    scrapped: Units
    repairable: Units
    repair_time: TimeLaw


class Supply(NamedTuple):
    """All that follows from the failures."""

    resupply: Units
    repaired: Units
    scrapped: Units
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
    lost, failed = (merged(*(inflow[fate] for inflow in inflows))[0] for fate in (0, 1))  # type: ignore[arg-type]
    if "repair_servers" in system:
        singles = [inflow.repairable.singly() for inflow in inflows]
        times = [
            i.repair_time.draw(rng, len(u.time)) for i, u in zip(inflows, singles, strict=True)
        ]
        waiting, order = merged(*singles)
        done = queue(waiting.time, np.concatenate(times)[order], system["repair_servers"])
        repaired = Units(np.sort(done), waiting.count)
    else:
        repaired, _ = merged(*(i.repairable.after(rng, i.repair_time) for i in inflows))
    placed = procure(lost, int(system.get("order_quantity", 1)), system.get("policy", "sS"))
    delivered = Units(placed.time + lead_time.draw(rng, len(placed.time)), placed.count)
    tallies = occupancy(failed, repaired, period).tallies("in_repair", system["distributions"])
    tallies["order_rate"] = np.ptp(np.searchsorted(placed.time, period)), period.end - period.start
    if system["distributions"]:
        tallies["drawdown_pmf"] = (np.bincount(*occupancy(lost, placed, period)), 1)
    return Supply(merged(repaired, delivered)[0], repaired, lost, tallies)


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
