"""Bases that lend to each other, unit by unit.

Loans change neither when units fail nor when they come back, so those are given. The rules:

1. A demand takes from its own shelf, or else from the pool's fullest. Of two, the less busy lends.
2. If the pool is empty, demands wait in one queue, and the next unit goes straight to the oldest.
3. Otherwise a unit stays where it arrives, unless that base owes one. Then it goes to the emptiest
   lender, in no time.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rotables.simulation.stock_point import (
    Path,
    Period,
    Tally,
    Units,
    issue,
    merged,
    merged_by_source,
    observe,
    occupancy,
)
from rotables.simulation.system import System

_OWN, _LATERAL, _UNFILLED = range(3)
"""How a unit that is asked for is served."""


def with_loans(
    system: System, paths: Sequence[Path], alone: Sequence[dict[str, Tally]], period: Period
) -> list[dict[str, Tally]]:
    """Each base's tallies, from those that it has ``alone``. Loans from outside come later."""
    tallies = [dict(some) for some in alone]
    for pool in np.unique(system["pool"]):
        bases = np.flatnonzero(system["pool"] == pool)
        if len(bases) > 1:
            for base, pooled in zip(bases, _of_a_pool(system, bases, paths, period), strict=True):
                tallies[base] |= pooled
            continue
        own = tallies[bases[0]]
        filled, asked = own["fill_rate"]
        own["pool_backorders"], own["own_fill_rate"] = own["backorders"], own["fill_rate"]
        own["lateral_rate"] = Tally(0.0, period.length)
        own["emergency_rate"] = Tally((asked - filled) * (asked >= 1), period.length)
    return tallies


def _of_a_pool(
    system: System, bases: np.ndarray, paths: Sequence[Path], period: Period
) -> list[dict[str, Tally]]:
    numbers = range(len(bases))
    demand, asker = merged_by_source([paths[base].demand for base in bases], numbers)
    resupply, receiver = merged_by_source([paths[base].resupply for base in bases], numbers)
    stocks = system["base_stock"][bases]
    whole, _ = observe(demand, resupply, stocks.sum(), period)
    issued, owner = issue(demand, stocks.sum(), resupply)

    asker_of_unit = asker.repeat(demand.count)
    singles = demand.singly(), resupply.singly()
    _, order = merged(*singles)
    events = np.append(asker_of_unit, ~receiver.repeat(resupply.count))[order]
    service = _served(events.tolist(), stocks, system["demand_rate"][bases])
    is_seen = singles[0].time >= period.start

    tallies = []
    for number, base in enumerate(bases):
        own, lateral, unfilled = np.bincount(
            service[is_seen & (asker_of_unit == number)], minlength=3
        )
        asked = own + lateral + unfilled
        theirs: Units = issued.at(asker[owner] == number)
        waiting = occupancy(paths[base].demand, theirs, period).mean.amount
        on_the_way = lateral * system["lateral_time"][base] / period.length
        tallies.append(
            {
                "backorders": Tally(waiting + on_the_way),
                "pool_backorders": Tally(waiting),
                "fill_rate": Tally(own + lateral, asked) if asked else _faintly(whole["fill_rate"]),
                "own_fill_rate": Tally(own, asked),
                "lateral_rate": Tally(lateral, period.length),
                "emergency_rate": Tally(unfilled, period.length),
                "on_hand": Tally(whole["on_hand"].amount * stocks[number] / (stocks.sum() or 1)),
                "in_stock_probability": whole["in_stock_probability"],
                "no_backorder_probability": whole["no_backorder_probability"],
            }
        )
    return tallies


def _faintly(tally: Tally) -> Tally:
    """For a base that was asked for nothing, so that any run with a demand outweighs it."""
    return Tally(1e-9 * tally.amount / tally.out_of, 1e-9)


def _served(events: list[int], stocks: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """How each unit asked for is served. An event is a base's number, or ~ that for an arrival."""
    least_busy_first = np.argsort(rates, kind="stable").tolist()
    shelf = [int(stock) for stock in stocks]
    lent = [0] * len(shelf)  # Less what it has borrowed.
    queue: deque[int] = deque()
    service = []
    for event in events:
        if event >= 0:
            lender = event if shelf[event] else max(least_busy_first, key=shelf.__getitem__)
            if not shelf[lender]:
                queue.append(event)
                service.append(_UNFILLED)
                continue
            shelf[lender] -= 1
            service.append(_OWN if lender == event else _LATERAL)
            giver, taker = lender, event
        elif queue:
            giver, taker = ~event, queue.popleft()
        else:
            giver = taker = ~event
            if lent[giver] < 0:
                lenders = (base for base in reversed(least_busy_first) if lent[base] > 0)
                taker = min(lenders, key=shelf.__getitem__)
            shelf[taker] += 1
        lent[giver] += 1
        lent[taker] -= 1
    return np.array(service, int)
