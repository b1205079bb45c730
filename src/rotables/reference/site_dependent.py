"""Turnaround that depends on the base, with whole distributions under adaptive quadrature."""

from typing import NamedTuple, Unpack

import numpy as np
from scipy import integrate, optimize, stats

from rotables.batch.loop import Outcome
from rotables.reference.laws import NOTHING, Law, fitted, likely_counts, poisson, stock_measures
from rotables.reference.parameters import Sites
from rotables.reference.time_laws import Smooth, Table, time_law
from rotables.reference.two_echelon import as_windows, base_results


class _Integrals(NamedTuple):
    """For each base."""

    mean_wait: np.ndarray
    owed: np.ndarray
    """The law of the units that it is owed, short of some mass at 0."""
    error: float


class _Depot:
    """What an order of a given age finds at the depot."""

    def __init__(self, system: Sites, method: str) -> None:
        self.method = method
        self.rates = system["demand_rate"] * (1 - system["base_repair_fraction"])
        self.means = system["depot_repair_time"]
        self.stock = int(system["depot_stock"])
        self.laws = [_turnaround(system, base) for base in range(len(self.rates))]
        self.pipeline = poisson(self.rates @ self.means)
        # No order waits past the end of every law, or past far more demands than can be out.
        marks = np.unique(np.concatenate([law.landmarks() for law in self.laws]))
        rate = self.rates.sum()
        most = self.pipeline.counts[-1]
        self.end = min(marks[-1], (most + 12 * most**0.5) / rate if rate else np.inf)
        steps = np.linspace(0, self.end, int(rate * self.end / 40) + 2)
        self.marks = np.append(marks[marks < self.end], steps)
        since = self.rates.max() * self.end
        self.counts = np.arange(likely_counts(since, since)[-1] + 2)

    def integrand(self, age: float) -> np.ndarray:
        """For each base, P(wait > age), then the rate at which each owed count gains mass."""
        still_out = np.array([law.survival(age) for law in self.laws])
        remaining = np.array([law.remaining(age) for law in self.laws])
        out = self.rates * np.maximum(self.means - remaining, 0)
        back = np.maximum(self.rates * age - out, 0)
        older = poisson(self.rates @ remaining)
        waiting = self._waiting(still_out, older.minus(poisson(back.sum())))
        if self.method != "exact":
            since = stats.poisson.pmf(self.counts, self.rates[:, None] * age)
            growth = -np.diff(since, prepend=0) * (self.rates * waiting)[:, None]
            return np.column_stack([waiting, growth])
        rows = []
        for base in range(len(self.rates)):
            net = older.minus(poisson(max(back.sum() - back[base], 0)))
            base_back, base_out = stats.poisson.pmf(self.counts, [[back[base]], [out[base]]])
            oldest = np.outer(self.rates * still_out, net.at(self.stock + self.counts))
            oldest += np.outer(self.rates * (1 - still_out), net.at(self.stock + 1 + self.counts))
            oldest *= base_back
            owed = np.delete(oldest, base, 0).sum(0) + np.append(0, oldest[base, :-1])
            rows.append(np.convolve(owed, base_out)[: len(self.counts)])
        return np.column_stack([waiting, rows])

    def integrate(self) -> _Integrals:
        """Over all ages of an order."""
        total = np.zeros((len(self.rates), len(self.counts) + 1))
        error = 0.0
        # In units of the longest mean, the wait is of a size with the probabilities.
        scale = np.append(1 / (self.means.max() or 1), np.ones(len(self.counts)))
        if self.end:
            total, error = integrate.quad_vec(
                lambda age: self.integrand(age) * scale,
                0,
                self.end,
                epsabs=2e-11,
                epsrel=0,
                norm="max",
                points=self.marks,
            )
        return _Integrals(total[:, 0] / scale[0], total[:, 1:], error)

    def waits_longer(self, age: float, base: int) -> float:
        """P(wait > age) for one base."""
        return float(self.integrand(age)[base, 0])

    def wait_quantile(self, level: float, base: int) -> float:
        """The least time within which the wait ends with this probability."""
        if self.waits_longer(0, base) <= 1 - level:
            return 0.0
        return optimize.brentq(
            lambda age: self.waits_longer(age, base) - (1 - level),
            0,
            self.end,
            xtol=1e-13,
            maxiter=500,
        )

    def _waiting(self, still_out: np.ndarray, net: Law) -> np.ndarray:
        if self.method in ("pooled_delay", "metric") and self.rates.any():
            still_out = np.full_like(still_out, np.average(still_out, weights=self.rates))
        return net.pmf[net.counts > self.stock].sum() + still_out * net.at(np.array(self.stock))


def _turnaround(system: Sites, base: int) -> Table | Smooth:
    mean = system["depot_repair_time"][base]
    cv = system["depot_repair_cv"][base]
    lognormal = system["depot_repair_law"][base]
    if "depot_repair_values" not in system:
        return time_law(mean, cv, lognormal)
    values = system["depot_repair_values"][base]
    return time_law(mean, cv, lognormal, values, system["depot_repair_probabilities"][base])


def evaluate_system(
    *, method: str, distributions: bool = False, **system: Unpack[Sites]
) -> Outcome:
    """Every measure of one system. A base's stock may be an array of levels.

    A base's pipeline is what the depot owes it, plus its units in repair and those in transit.
    """
    depot = _Depot(system, method)
    waits, owed, error = depot.integrate()
    at_depot = stock_measures(depot.pipeline, depot.stock)
    owed[:, 0] += at_depot["no_backorder_probability"] if method == "exact" else 1

    repaired = system["demand_rate"] * system["base_repair_fraction"] * system["base_repair_time"]
    pipelines = []
    for base, shipped in enumerate(depot.rates * system["ship_time"]):
        if method == "metric":
            pipelines.append(poisson(repaired[base] + shipped + depot.rates[base] * waits[base]))
            continue
        in_transit = fitted(shipped, shipped + (shipped * system["ship_cv"][base]) ** 2)
        pipelines.append(Law(0, owed[base]).plus(poisson(repaired[base])).plus(in_transit))

    results: Outcome = {
        **base_results(pipelines, system["base_stock"], system["demand_rate"]),
        "depot_backorders": at_depot["backorders"],
        "depot_fill_rate": at_depot["in_stock_probability"],
        "depot_on_hand": at_depot["on_hand"],
        "depot_in_repair": depot.pipeline.mean,
        "order_rate": 0.0,
        "depot_wait_mean": waits,
        "unresolved": error,
    }
    if "wait_time" in system:
        longer = [depot.waits_longer(time, base) for base, time in enumerate(system["wait_time"])]
        results["depot_wait_probability"] = np.maximum(1 - np.array(longer), 0)
    if "wait_level" in system:
        levels = enumerate(system["wait_level"])
        results["depot_wait_quantile"] = np.array(
            [depot.wait_quantile(level, base) for base, level in levels]
        )
    if distributions:
        laws = {"drawdown": NOTHING, "shortfall": depot.pipeline, "in_repair": depot.pipeline}
        results |= as_windows(pipelines, laws)
    return results
