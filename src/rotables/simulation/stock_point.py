"""One place that holds stock: its demand, its repair shop, its buying, and what it records."""

import heapq
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch.loop import pad_stack
from rotables.batch.systems import Numbers
from rotables.simulation.system import System
from rotables.simulation.times import TimeLaw, arrival_times

# Where nothing was asked for, a fill rate has this weight, so any run with a demand outweighs it.
_WEIGHT_OF_NO_DEMAND = 1e-9


class Tally(NamedTuple):
    """A measure as a ratio, so that runs can be pooled. A time average is out of 1."""

    amount: Numbers
    out_of: Numbers = 1


def stacked(tallies: Sequence[Tally]) -> tuple[np.ndarray, np.ndarray]:
    """Their amounts, and what those are out of, each along a new first axis."""
    amounts = pad_stack([tally.amount for tally in tallies])
    return amounts, pad_stack([tally.out_of for tally in tallies])


def side_by_side(places: Sequence[Mapping[str, Tally]]) -> dict[str, Tally]:
    """The tallies of several stock points, as one set with the stock point on its first axis."""
    return {name: Tally(*stacked([place[name] for place in places])) for name in places[0]}


class Observed(NamedTuple):
    """What one run gives."""

    tallies: dict[str, Tally]
    requisitions: int
    """With those of the warm-up, since they measure the effort."""


class Period(NamedTuple):
    """The observed part of a run. The warm-up comes before it."""

    start: float
    end: float

    @property
    def length(self) -> float:
        """The time observed."""
        return self.end - self.start


class Units(NamedTuple):
    """Groups of units that move together, in order of time. Work follows the groups."""

    time: np.ndarray
    count: np.ndarray  # type: ignore[assignment]

    def at(self, index: np.ndarray | slice) -> "Units":
        """Some of the groups."""
        return Units(self.time[index], self.count[index])

    def split(
        self, rng: np.random.Generator, chance: float, inspection: str
    ) -> tuple["Units", "Units"]:
        """Those chosen at random and the rest: one by one, or each requisition as a whole."""
        if inspection == "unit":
            chosen = rng.binomial(self.count, chance)
            others = self.count - chosen
            return Units(self.time, chosen).at(chosen > 0), Units(self.time, others).at(others > 0)
        is_chosen = rng.random(len(self.time)) < chance
        return self.at(is_chosen), self.at(~is_chosen)

    def singly(self) -> "Units":
        """Each unit as a group of its own."""
        time = np.repeat(self.time, self.count)
        return Units(time, np.ones(len(time), int))

    def after(self, rng: np.random.Generator, law: TimeLaw) -> "Units":
        """A time later, which each unit draws for itself. They may then be out of order."""
        units = self.singly() if law.is_random else self
        return Units(units.time + law.draw(rng, len(units.time)), units.count)

    def during(self, period: Period) -> slice:
        """The groups that fall into the period."""
        return slice(*np.searchsorted(self.time, period))

    def total_before(self, times: np.ndarray) -> np.ndarray:
        """The units strictly before each time."""
        return np.append(0, self.count.cumsum())[np.searchsorted(self.time, times)]


class Path(NamedTuple):
    """All that a stock point is asked for, and all that reaches it."""

    demand: Units
    resupply: Units
    back: Units | None = None
    """When units leave its pipeline, if that is not when they reach it."""


def merged(*streams: Units) -> tuple[Units, np.ndarray]:
    """The streams as one, and each group's place among their groups laid end to end."""
    units = Units(*map(np.concatenate, zip(*streams, strict=True)))
    order = np.argsort(units.time, kind="stable")
    return units.at(order), order


def merged_by_source(streams: Sequence[Units], sources: Sequence[int]) -> tuple[Units, np.ndarray]:
    """The streams as one, and the source that each group came from."""
    units, order = merged(*streams)
    return units, np.repeat(sources, [len(stream.time) for stream in streams])[order]


def failures(rng: np.random.Generator, system: System, stream: int, end: float) -> Units:
    """The requisitions of one base or failure mode: at random, or those of a ``history``."""
    if "history" in system:
        return system["history"][stream]
    cv = system["arrival_cv"][stream] if "arrival_cv" in system else 1
    times = arrival_times(rng, system["demand_rate"][stream], cv, end)
    return requisitions_at(rng, system, stream, times)


def requisitions_at(
    rng: np.random.Generator, system: System, stream: int, times: np.ndarray
) -> Units:
    """Each with a size from the stream's law."""
    if "variance_to_mean" in system and system["variance_to_mean"][stream] > 1:
        return Units(times, rng.geometric(2 / (system["variance_to_mean"][stream] + 1), len(times)))
    if "order_size" in system:
        chances = system["order_size"][stream]
        return Units(times, 1 + rng.choice(len(chances), len(times), p=chances / chances.sum()))
    return Units(times, np.ones(len(times), int))


def queue(arrivals: np.ndarray, durations: np.ndarray, servers: float) -> np.ndarray:
    """When each unit is repaired, if it takes the first line to come free."""
    if servers >= len(arrivals):
        return arrivals + durations
    free = [0.0] * int(servers)
    done = []
    for arrival, duration in zip(arrivals.tolist(), durations.tolist(), strict=True):
        done.append(max(arrival, free[0]) + duration)
        heapq.heapreplace(free, done[-1])
    return np.array(done)


def procure(scrapped: Units, quantity: int, policy: str) -> Units:
    """The orders that are placed. The position is reviewed after each requisition."""
    total = scrapped.count.cumsum()
    if policy == "snQ":
        sizes = np.diff(total // quantity * quantity, prepend=0)
        return Units(scrapped.time, sizes).at(sizes > 0)
    # After an order at one review, the next is at the first that has scrapped a quantity more.
    following = np.searchsorted(total, total + quantity).tolist()
    orders = []
    review = int(np.searchsorted(total, quantity))
    while review < len(total):
        orders.append(review)
        review = following[review]
    return Units(scrapped.time[orders], np.diff(total[orders], prepend=0))


def order_rate(placed: Units, period: Period) -> Tally:
    """The orders placed in the period, out of its length."""
    return Tally(len(placed.time[placed.during(period)]), period.length)


def issue(demand: Units, stock: float, resupply: Units) -> tuple[Units, np.ndarray]:
    """When the units leave, first come, first served; and the demand that each group belongs to."""
    asked = demand.count.cumsum()
    available = np.append(0, resupply.count.cumsum()) + int(stock)
    ends = asked
    owner = np.arange(len(asked))
    if len(asked) and asked[-1] > len(asked):
        # A requisition leaves in pieces if several deliveries fill it.
        ends = np.union1d(asked, available[(available > 0) & (available < asked[-1])])
        owner = np.searchsorted(asked, ends)
    ready = np.concatenate([[-np.inf], resupply.time, [np.inf]])[np.searchsorted(available, ends)]
    return Units(np.maximum(demand.time[owner], ready), np.diff(ends, prepend=0)), owner


class Occupancy(NamedTuple):
    """Numbers of units, which may repeat, each with a share of the period."""

    levels: np.ndarray
    shares: np.ndarray

    @property
    def mean(self) -> Tally:
        """The time average."""
        return Tally(self.levels @ self.shares)

    @property
    def pmf(self) -> Tally:
        """The share of the period at each number, from 0."""
        return Tally(np.bincount(self.levels, self.shares))

    def tallies(self, name: str, distributions: bool) -> dict[str, Tally]:
        """The first two moments and, on request, the whole law."""
        law = {f"{name}_pmf": self.pmf} if distributions else {}
        square = Tally(np.square(self.levels, dtype=float) @ self.shares)
        return law | {f"{name}_mean": self.mean, f"{name}_square": square}


def occupancy(entries: Units, exits: Units, period: Period) -> Occupancy:
    """How many units have entered and not left."""
    into = entries.during(period)
    out = exits.during(period)
    times = np.concatenate([[period.start], entries.time[into], exits.time[out], [period.end]])
    at_start = entries.count[: into.start].sum() - exits.count[: out.start].sum()
    changes = np.concatenate([[at_start], entries.count[into], -exits.count[out]])
    order = times.argsort(kind="stable")
    levels = changes[order[:-1]].cumsum()
    times = times[order]
    shares = (times[1:] - times[:-1]) / period.length
    if levels.max() > len(levels):
        return Occupancy(levels, shares)
    shares = np.bincount(levels, shares)
    return Occupancy(np.arange(len(shares)), shares)


def issued_at_once(
    demand: Units, resupply: Units, stock: float, period: Period, among: np.ndarray | None = None
) -> Tally:
    """The units that found stock, out of those asked for; ``among`` picks some requisitions."""
    observed = demand.during(period)
    arrived = resupply.total_before(demand.time[observed])
    left = int(stock) + arrived - demand.count.cumsum()[observed]
    sizes = demand.count[observed] if among is None else (demand.count * among)[observed]
    asked = sizes.sum()
    return Tally(asked + np.maximum(np.minimum(left, 0), -sizes).sum(), asked)


def shelf_tallies(shelf: Mapping[str, Tally], filled: Tally) -> dict[str, Tally]:
    """For users who draw on a supplier's own shelf, from its tallies and their fill rate."""
    return {
        "fill_rate": filled if filled.out_of else shelf["fill_rate"],
        "in_stock_probability": shelf["in_stock_probability"],
    }


def observe(
    demand: Units, resupply: Units, stock: float, period: Period, mean_size: float = 1
) -> tuple[dict[str, Tally], Occupancy]:
    """What a stock achieves, and the units that it is due."""
    levels, shares = due = occupancy(demand, resupply, period)
    net = stock - levels
    backorders = np.maximum(-net, 0) @ shares
    filled = issued_at_once(demand, resupply, stock, period)
    asked = filled.out_of
    if not asked:
        # The share of a geometric request that would have been met.
        would_be_met = min((1 - (1 - 1 / mean_size) ** np.maximum(net, 0)) @ shares, 1)
        filled = Tally(_WEIGHT_OF_NO_DEMAND * would_be_met, _WEIGHT_OF_NO_DEMAND)
    return {
        "backorders": Tally(backorders),
        "fill_rate": filled,
        "on_hand": Tally(np.maximum(net, 0) @ shares),
        "waiting_time": Tally(backorders * period.length, asked),
        "in_stock_probability": Tally(min(shares[net > 0].sum(), 1)),
        "no_backorder_probability": Tally(min(shares[net >= 0].sum(), 1)),
    }, due
