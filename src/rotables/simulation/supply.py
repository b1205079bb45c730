"""Repair and procurement behind a depot or a single location."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotables.simulation.stock_point import (
    Period,
    Tally,
    Units,
    merged,
    occupancy,
    order_rate,
    procure,
    queue,
)
from rotables.simulation.system import System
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


def lead_time_law(system: System) -> TimeLaw:
    """The law of the procurement lead time."""
    return TimeLaw(system.get("procurement_lead_time", 0), system.get("procurement_lead_cv", 0))


def default_repair_cv(system: System) -> float:
    """As in the models, repairs are exponential on limited lines, and otherwise constant."""
    return 1.0 if "repair_servers" in system else 0.0


def supply(
    rng: np.random.Generator,
    inflows: Sequence[Inflow],
    system: System,
    period: Period,
    lead_time: TimeLaw,
) -> Supply:
    """Merge the streams, repair what can be repaired, and buy to replace the rest."""
    scrapped, _ = merged(*(inflow.scrapped for inflow in inflows))
    repairable, _ = merged(*(inflow.repairable for inflow in inflows))
    if "repair_servers" in system:
        repaired = _repaired_on_lines(rng, inflows, system["repair_servers"])
    else:
        repaired, _ = merged(*(flow.repairable.after(rng, flow.repair_time) for flow in inflows))
    placed = _placed(scrapped, system)
    delivered = Units(placed.time + lead_time.draw(rng, len(placed.time)), placed.count)
    resupply, _ = merged(repaired, delivered)

    tallies = occupancy(repairable, repaired, period).tallies("in_repair", system["distributions"])
    tallies["order_rate"] = order_rate(placed, period)
    if system["distributions"]:
        tallies["drawdown_pmf"] = occupancy(scrapped, placed, period).pmf
    return Supply(resupply, repaired, scrapped, tallies)


def _placed(scrapped: Units, system: System) -> Units:
    """The orders. At each of any ``restarts``, what is left of a lot is ordered too."""
    quantity, policy = int(system.get("order_quantity", 1)), system.get("policy", "sS")
    if "restarts" not in system or quantity == 1:
        return procure(scrapped, quantity, policy)
    ends = np.searchsorted(scrapped.time, system["restarts"])
    pieces = []
    for start, end, restart in zip([0, *ends], ends, system["restarts"], strict=False):
        some = scrapped.at(slice(start, end))
        placed = procure(some, quantity, policy)
        pieces += [
            placed,
            Units(np.array([restart]), some.count.sum(keepdims=True) - placed.count.sum()),
        ]
    placed, _ = merged(*pieces)
    return placed.at(placed.count > 0)


def _repaired_on_lines(rng: np.random.Generator, inflows: Sequence[Inflow], lines: float) -> Units:
    """All streams' units join one queue, one by one, each with its stream's repair time."""
    singles = [inflow.repairable.singly() for inflow in inflows]
    durations = [
        inflow.repair_time.draw(rng, len(units.time))
        for inflow, units in zip(inflows, singles, strict=True)
    ]
    waiting, order = merged(*singles)
    done = queue(waiting.time, np.concatenate(durations)[order], lines)
    return Units(np.sort(done), waiting.count)


def settling_time(system: System, repairs: Sequence[TimeLaw], repair_rates: np.ndarray) -> float:
    """How long repair and procurement take to forget a start from empty."""
    longest = max(
        (law.reach for law, rate in zip(repairs, repair_rates, strict=True) if rate), default=0
    )
    if "repair_servers" in system:
        work = sum(law.mean * rate for law, rate in zip(repairs, repair_rates, strict=True))
        lines = system["repair_servers"]
        # A queue forgets its start in a service time over lines × (1 − √load)².
        longest += longest / lines / (1 - (work / lines) ** 0.5) ** 2
    scraps = np.any(system.get("condemnation_fraction", 0))
    return max(longest, lead_time_law(system).reach if scraps else 0)
