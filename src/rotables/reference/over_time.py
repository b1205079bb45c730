"""A depot and its bases at a given time, by conditioning on where the depot's stock runs out.

Lay the orders that the depot lacks on a line, in expected orders, so that they are a Poisson stream
of rate 1. If its position fills i of them, the last of those lies at a gamma point x. A base is
owed all that it ordered after x, which is a Poisson number. The integral over x is taken by Gauss's
rule, piece by piece. There is no signed sum here, and no steady result.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from rotables.batch.course import Course
from rotables.batch.systems import Arrays
from rotables.reference.geometric import position_law
from rotables.reference.rate_factors import rate_factors

_NODES, _WEIGHTS = special.roots_legendre(20)
_WIDEST_PANEL = 6.0
"""In expected orders. The integrand is smooth over far more."""


def evaluate_networks(inputs: Arrays, course: Course, policy: str) -> Arrays:
    """Each result at [time, system, base], or the depot's at [time, system]."""
    networks = _networks(inputs, course, policy)
    by_time = [[network.results(time) for network in networks] for time in course.times]
    return {name: np.array([[r[name] for r in row] for row in by_time]) for name in by_time[0][0]}


def tabulate_networks(
    inputs: Arrays, course: Course, policy: str, measure: str, shape: tuple[int, int]
) -> np.ndarray:
    """One result at the course's one time, at [system, base, depot level, base level]."""
    (time,) = course.times
    networks = _networks(inputs, course, policy)
    return np.array([network.at_bases(time, shape)[measure] for network in networks])


class _Window(NamedTuple):
    """The orders that the depot lacks, in spans from the oldest, and what else a base is due."""

    orders: np.ndarray
    shares: np.ndarray
    own_mean: float


class _Network:
    """One system. Means count requisitions."""

    def __init__(self, system: Arrays, course: Course, policy: str) -> None:
        self._system = system
        self._policy = policy
        self._edges = [-np.inf, *course.changes, np.inf]
        self._demand = system["demand_rate"][:, None] * course.factor
        self._sent = self._demand * (1 - system["base_repair_fraction"][:, None])
        self._steadily_sent = system["demand_rate"] * (1 - system["base_repair_fraction"])
        self._ratio = system["variance_to_mean"][self._steadily_sent.argmax()]

    def results(self, time: float) -> Arrays:
        """At its own stocks."""
        results = {name: table[:, 0, 0] for name, table in self.at_bases(time, (1, 1)).items()}
        depot = self._at_the_depot(time, self._system["depot_stock"][None])
        results |= {f"depot_{n}": depot[n][0] for n in ("backorders", "fill_rate", "on_hand")}
        return results | {"_depot_pipeline_mean": depot["pipeline_mean"][0]}

    def at_bases(self, time: float, shape: tuple[int, int]) -> Arrays:
        """Every result of the bases, at levels from the system's own stocks."""
        system = self._system
        step = system.get("level_step", 1)
        depot_stocks = system["depot_stock"] + step * np.arange(shape[0])
        tables = []
        for base, ratio in enumerate(system["variance_to_mean"]):
            laws = self._pipelines(self._window(time, base), depot_stocks)
            stocks = system["base_stock"][base] + step * np.arange(shape[1])
            table = _measures(*laws, np.eye(len(stocks)), stocks, ratio)
            if "users_at_depot" in system and system["users_at_depot"][base]:
                shelf = self._at_the_depot(time, depot_stocks)
                table = {name: values[:, [0] * shape[1]] for name, values in table.items()}
                for name in ("fill_rate", "in_stock_probability"):
                    table[name] = np.tile(shelf[name][:, None], shape[1])
            tables.append(table)
        return {name: np.array([table[name] for table in tables]) for name in tables[0]}

    def _at_the_depot(self, time: float, stocks: np.ndarray) -> Arrays:
        mean = self._lacking(time)
        counts = np.arange(_reach(mean, float(self._system["demand_rate_cv"])))
        laws = np.zeros((2, 1, len(counts)))
        for factor, weights in self._factors(mean):
            laws += weights[:, None, None] * stats.poisson.pmf(counts, factor * mean)
        levels, chances = self._positions(stocks)
        measures = _measures(laws[0], laws[1], chances, levels, self._ratio)
        return {name: values[0] for name, values in measures.items()}

    def _expected(self, rate: np.ndarray, start: float, end: float) -> float:
        periods = zip(rate, self._edges, self._edges[1:], strict=False)
        return sum(r * max(min(end, last) - max(start, first), 0) for r, first, last in periods)

    def _lacking(self, time: float) -> float:
        system, orders = self._system, self._sent.sum(0)
        scrapped = float(system["condemnation_fraction"])
        in_repair = self._expected(orders, time - float(system["depot_repair_time"]), time)
        on_order = self._expected(orders, time - float(system["procurement_lead_time"]), time)
        return (1 - scrapped) * in_repair + scrapped * on_order

    def _window(self, time: float, base: int) -> _Window:
        """Go back from the last moment at which an order could have left, until none is missing."""
        system = self._system
        end = time - system["ship_time"][base]
        repairs = self._demand[base] - self._sent[base]
        own_mean = self._expected(repairs, time - system["base_repair_time"][base], time)
        own_mean += self._expected(self._sent[base], end, time)
        left = self._lacking(end)
        spans = []
        for period in reversed(range(len(self._edges) - 1)):
            rate = self._sent[:, period].sum()
            length = min(end, self._edges[period + 1]) - self._edges[period]
            if rate and length > 0:
                spans.append((min(left, rate * length), self._sent[base, period] / rate))
                left -= spans[-1][0]
        orders, shares = np.array([*reversed(spans), (0, spans[0][1] if spans else 0)]).T
        return _Window(orders, shares, own_mean)

    def _factors(self, mean: float) -> list[tuple[float, np.ndarray]]:
        """Each factor on the rates, with its chance over time and as a requisition finds it."""
        cv = self._system["demand_rate_cv"]
        if not cv:
            return [(1.0, np.ones(2))]
        _, factors, weights = rate_factors(np.array([cv]), np.array([mean]))
        both = np.column_stack([weights / weights.sum(), weights * factors / (weights @ factors)])
        return list(zip(factors, both, strict=True))

    def _positions(self, stocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The levels of the depot's position, and their chances at [stock, level]."""
        system = self._system
        scrap_rate = self._steadily_sent.sum() * system["condemnation_fraction"]
        lot = float(system["order_quantity"])
        laws = [position_law(s, scrap_rate, lot, self._ratio, self._policy)[0] for s in stocks]
        levels = np.unique([law.counts for law in laws])
        return levels, np.array([law.at(levels) for law in laws])

    def _pipelines(self, window: _Window, stocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The base's law at [depot stock, count]: over time, and as a requisition finds it."""
        levels, chances = self._positions(stocks)
        cv = float(self._system["demand_rate_cv"])
        deficit = max(-levels.min(), 0)
        counts = np.arange(_reach(window.own_mean + window.orders @ window.shares, cv) + deficit)
        fills = np.arange(min(_reach(window.orders.sum(), cv), max(levels.max(), 0)) + 1)
        filled = _filled(fills, np.maximum(levels, 0), self._ratio)

        laws = np.zeros((2, len(levels), len(counts)))
        for factor, weights in self._factors(window.orders.sum() + window.own_mean):
            scaled = _Window(factor * window.orders, window.shares, factor * window.own_mean)
            laws += weights[:, None, None] * _behind(scaled, fills, filled, counts)
        for place in np.flatnonzero(levels < 0):  # Orders from before the window are owed too.
            older = stats.binom.pmf(counts, -levels[place], window.shares[-1])
            laws[:, place] = [np.convolve(law, older)[: len(counts)] for law in laws[:, place]]
        return chances @ laws[0], chances @ laws[1]


def _networks(inputs: Arrays, course: Course, policy: str) -> list[_Network]:
    return [
        _Network({name: values[n] for name, values in inputs.items()}, course.of(n), policy)
        for n in range(len(course.factor))
    ]


def _reach(mean: float, cv: float) -> int:
    """Counts that hold a Poisson law with a gamma mean."""
    highest = mean * (stats.gamma.isf(1e-15, cv**-2 + 1, scale=cv**2) if cv else 1)
    return int(highest + 11 * highest**0.5 + 25)


def _filled(counts: np.ndarray, stocks: np.ndarray, ratio: float) -> np.ndarray:
    """The law of the requisitions that each stock fills, at [stock, count]."""
    return stats.binom.pmf(counts, stocks[:, None], 2 / (ratio + 1))


def _behind(
    window: _Window, fills: np.ndarray, filled: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """The base's law at a known rate, for each law of the requisitions that the depot fills."""
    points, weights, means = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
    start = 0.0
    whole_mean = window.own_mean + window.orders @ window.shares
    mean_at_start = whole_mean
    for orders, share in zip(window.orders, window.shares, strict=True):
        panels = int(np.ceil(orders / _WIDEST_PANEL))
        width = orders / max(panels, 1)
        within = (width * (np.arange(panels)[:, None] + (_NODES + 1) / 2)).ravel()
        points.append(start + within)
        weights.append(np.tile(_WEIGHTS * width / 2, panels))
        means.append(np.maximum(mean_at_start - share * within, 0))
        start += orders
        mean_at_start -= share * orders

    density = filled[:, 1:] @ stats.poisson.pmf(fills[:-1, None], np.concatenate(points))
    runs_out = density * np.concatenate(weights)
    lasts = np.maximum(1 - filled[:, 0] - runs_out.sum(1), 0)
    law = runs_out @ stats.poisson.pmf(counts, np.concatenate(means)[:, None])
    law += np.outer(filled[:, 0], stats.poisson.pmf(counts, whole_mean))
    return law + np.outer(lasts, stats.poisson.pmf(counts, window.own_mean))


def _measures(
    law: np.ndarray, as_found: np.ndarray, chances: np.ndarray, levels: np.ndarray, ratio: float
) -> Arrays:
    """At [law, stock], in units. A stock is at the ``levels`` with its row of ``chances``."""
    size = (ratio + 1) / 2
    counts = np.arange(law.shape[1])
    mean = law @ counts
    held = np.maximum(levels, 0)
    filled = _filled(counts, held, ratio)
    short = law @ np.maximum(counts[:, None] - counts, 0) @ filled.T

    def covers(pmf: np.ndarray, fills: np.ndarray, spare: int) -> np.ndarray:
        return 1 - pmf @ (counts[:, None] + spare > counts) @ fills.T

    variance = size * (size - 1) * mean + size**2 * (law @ counts**2 - mean**2)
    by_level = {
        "backorders": size * short + held - levels,
        "on_hand": np.maximum(held - size * (mean[:, None] - short), 0),
        "fill_rate": covers(as_found, filled, 1),
        "no_backorder_probability": covers(law, filled, 0) * (levels >= 0),
        "in_stock_probability": covers(law, _filled(counts, np.maximum(held - 1, 0), ratio), 0)
        * (levels > 0),
        "pipeline_mean": np.tile(size * mean[:, None], len(levels)),
        "pipeline_variance": np.tile(variance[:, None], len(levels)),
    }
    return {name: np.maximum(values @ chances.T, 0) for name, values in by_level.items()}
