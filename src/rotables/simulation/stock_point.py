"""One place that holds stock: its demand, its repair shop, its buying, and what it records."""

import heapq
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rotables.simulation.times import arrival_times

Tally = tuple[Any, Any]
"""A measure as (amount, out of), so that runs can be pooled."""


class Period(NamedTuple):
    """The observed part of a run. The warm-up comes before it."""

    start: float
    end: float


class Units(NamedTuple):
    """Failed units, in order of time."""

    time: np.ndarray
    requisition: np.ndarray

    @property
    def requisitions(self) -> int:
        """How many requisitions the units came in."""
        return int(self.requisition[-1]) + 1 if len(self.time) else 0

    def choose(self, rng: np.random.Generator, chance: float, inspection: str) -> np.ndarray:
        """Mark units at random: one by one, or all those of a requisition together."""
        if inspection == "unit":
            return rng.random(len(self.time)) < chance
        return (rng.random(self.requisitions) < chance)[self.requisition]


def failures(rng: np.random.Generator, system: Mapping[str, Any], stream: int, end: float) -> Units:
    """The units that one base or failure mode asks for."""
    cv = system["arrival_cv"][stream] if "arrival_cv" in system else 1
    times = arrival_times(rng, system["demand_rate"][stream], cv, end)
    if "variance_to_mean" in system and system["variance_to_mean"][stream] > 1:
        sizes = rng.geometric(2 / (system["variance_to_mean"][stream] + 1), len(times))
    elif "order_size" in system:
        chances = system["order_size"][stream]
        sizes = 1 + rng.choice(len(chances), len(times), p=chances / chances.sum())
    else:
        return Units(times, np.arange(len(times)))
    return Units(np.repeat(times, sizes), np.repeat(np.arange(len(times)), sizes))


def repair(arrivals: np.ndarray, durations: np.ndarray, servers: float | None) -> np.ndarray:
    """When each unit is repaired. With limited lines, it takes the first to come free."""
    if servers is None or servers >= len(arrivals):
        return arrivals + durations
    free, done = [0.0] * int(servers), []
    for arrival, duration in zip(arrivals.tolist(), durations.tolist(), strict=True):
        done.append(max(arrival, free[0]) + duration)
        heapq.heapreplace(free, done[-1])
    return np.array(done)


def procure(scrapped: Units, quantity: int, policy: str) -> tuple[np.ndarray, np.ndarray]:
    """The times and sizes of orders. The position is reviewed after each requisition."""
    if not len(scrapped.time):
        return scrapped.time, np.zeros(0, int)
    last_units = np.flatnonzero(np.diff(scrapped.requisition, append=-1))
    total = last_units + 1
    if policy == "snQ":
        sizes = np.diff(total // quantity * quantity, prepend=0)
        return scrapped.time[last_units[sizes > 0]], sizes[sizes > 0]
    following, orders = np.searchsorted(total, total + quantity).tolist(), []
    review = int(np.searchsorted(total, quantity))
    while review < len(total):
        orders.append(review)
        review = following[review]
    return scrapped.time[last_units[orders]], np.diff(total[orders], prepend=0)


def available_times(stock: float, resupply: np.ndarray, count: int) -> np.ndarray:
    """When the first ``count`` units are there to be issued: the stock, then the resupply."""
    at_start = min(int(stock), count)
    later = resupply[: count - at_start]
    return np.concatenate(
        [np.full(at_start, -np.inf), later, np.full(count - at_start - len(later), np.inf)]
    )


def occupancy(entries: np.ndarray, exits: np.ndarray, period: Period) -> np.ndarray:
    """The share of the period during which k units have entered and not left, by k."""
    (first_in, last_in), (first_out, last_out) = (
        np.searchsorted(t, period) for t in (entries, exits)
    )
    times = np.concatenate(
        [[period.start], entries[first_in:last_in], exits[first_out:last_out], [period.end]]
    )
    order = times.argsort(kind="stable")
    changes, times = 2 * (order[:-1] <= last_in - first_in) - 1, times[order]
    changes[0] = first_in - first_out
    return np.bincount(changes.cumsum(), times[1:] - times[:-1]) / (period.end - period.start)


def observe(
    demand: np.ndarray, resupply: np.ndarray, stock: float, period: Period
) -> dict[str, Tally]:
    """What a stock achieves, given the sorted times of its demands and of its resupply."""
    shares = occupancy(demand, resupply, period)
    net = stock - np.arange(len(shares))
    backorders, in_stock = np.maximum(-net, 0) @ shares, min(shares[net > 0].sum(), 1)
    observed = slice(*np.searchsorted(demand, period))
    at_once = available_times(stock, resupply, len(demand))[observed] < demand[observed]
    return {
        "backorders": (backorders, 1),
        # Where nothing is asked for, a request would have been met if anything was on hand.
        "fill_rate": (at_once.sum(), len(at_once)) if len(at_once) else (1e-9 * in_stock, 1e-9),
        "on_hand": (np.maximum(net, 0) @ shares, 1),
        "waiting_time": (backorders * (period.end - period.start), len(at_once)),
        "in_stock_probability": (in_stock, 1),
        "no_backorder_probability": (min(shares[net >= 0].sum(), 1), 1),
        "pipeline_pmf": (shares, 1),
    }
