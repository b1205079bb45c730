"""Two echelons with several units per requisition, by the oldest requisition left unfilled.

The age of that requisition is integrated by Gauss-Legendre quadrature, and every compound sum
comes from Panjer's recursion. ``docs/two-echelon.md`` states the formula.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from rotables.reference.laws import Law, fitted, stock_measures, units_filled
from rotables.reference.requisitions import add, compound_poisson, position, share_of, size_law
from rotables.reference.two_echelon import as_windows, base_results


class _Stream(NamedTuple):
    """One base's requisitions on the depot, as rates by number of units."""

    total: np.ndarray
    repairable: np.ndarray
    scrapped: np.ndarray
    split: np.ndarray
    """At [repairable units, scrapped units]."""


class _Depot(NamedTuple):
    streams: list[_Stream]
    drawdown: Law
    stock: int
    repair_time: float
    lead_time: float
    condemned: float
    inspection: str

    def rates(self, kind: str, without: int | None = None) -> np.ndarray:
        chosen = (getattr(s, kind) for i, s in enumerate(self.streams) if i != without)
        return add(np.zeros(1), *chosen)


def evaluate_system(
    *, method: str, inspection: str, policy: str, distributions: bool = False, **system: Any
) -> dict[str, Any]:
    """Every measure of one system. A base's stock may be an array of levels."""
    rates, kept = system["demand_rate"], system["base_repair_fraction"]
    condemned, stock = system["condemnation_fraction"], int(system["depot_stock"])
    lists = system.get("order_size", [None] * len(rates))
    sizes = [size_law(*pair) for pair in zip(lists, system["variance_to_mean"], strict=True)]
    streams = [
        _stream(rate, size, 1 - fraction, condemned, inspection)
        for rate, size, fraction in zip(rates, sizes, kept, strict=True)
    ]
    scrapped = add(*(stream.scrapped for stream in streams))
    drawdown, order_rate = position(scrapped, int(system["order_quantity"]), policy)
    repair_time = system["depot_repair_time"] if condemned < 1 else 0
    lead_time = system["procurement_lead_time"] if order_rate else repair_time
    depot = _Depot(streams, drawdown, stock, repair_time, lead_time, condemned, inspection)

    total = depot.rates("total")
    jumps = add(total * repair_time, scrapped * (lead_time - repair_time))
    shortfall = compound_poisson(jumps).plus(drawdown)
    at_depot, unit_rate = stock_measures(shortfall, stock), np.arange(len(total)) @ total
    in_repair = compound_poisson(depot.rates("repairable") * repair_time)
    delay = at_depot["backorders"] / unit_rate if method == "metric" and unit_rate else 0

    pipelines = []
    for base, size in enumerate(sizes):
        times = system["base_repair_time"][base], system["ship_time"][base] + delay
        pipeline = _own_pipeline(rates[base], size, kept[base], *times, inspection)
        if method != "metric":
            owed = add(_owed(depot, base), at_depot["no_backorder_probability"][None])
            pipeline = pipeline.plus(Law(0, owed / owed.sum()))
        if method == "vari_metric":
            pipeline = fitted(pipeline.mean, pipeline.variance)
        pipelines.append(pipeline)

    filled = units_filled(shortfall, stock, Law(0, total)) / unit_rate if unit_rate else stock > 0
    results = base_results(pipelines, system["base_stock"], rates, sizes) | {
        "depot_backorders": at_depot["backorders"],
        "depot_fill_rate": min(filled, 1),
        "depot_on_hand": at_depot["on_hand"],
        "depot_in_repair": in_repair.mean,
        "order_rate": order_rate,
    }
    if distributions:
        laws = {"drawdown": drawdown, "shortfall": shortfall, "in_repair": in_repair}
        results |= as_windows(pipelines, laws)
    return results


def _stream(rate: float, size: Law, sent: float, condemned: float, inspection: str) -> _Stream:
    total = rate * share_of(size, sent, inspection)
    units = np.arange(len(total))
    if inspection == "unit":
        both = units[:, None] + units
        split = Law(0, total).at(both) * stats.binom.pmf(units, both, condemned)
    else:
        split = np.zeros((len(total), len(total)))
        split[:, 0], split[0] = (1 - condemned) * total, condemned * total
    return _Stream(total, split.sum(1), split.sum(0), split)


def _own_pipeline(
    rate: float, size: Law, kept: float, repair_time: float, ship_time: float, inspection: str
) -> Law:
    together = min(repair_time, ship_time)
    whole, repaired, sent = (share_of(size, f, inspection) for f in (1, kept, 1 - kept))
    jumps = whole * together + repaired * (repair_time - together) + sent * (ship_time - together)
    return compound_poisson(rate * jumps)


def _owed(depot: _Depot, base: int) -> np.ndarray:
    """P(the depot has backorders, and k of them are this base's)."""
    own, wait = depot.streams[base], depot.lead_time - depot.repair_time
    total, scrapped = depot.rates("total"), depot.rates("scrapped")
    pieces = [np.zeros(1)]

    kinds = _unfilled(depot, base, repaired=False)
    for age, weight in _nodes(depot.repair_time, total):
        older = compound_poisson(add(total * (depot.repair_time - age), scrapped * wait))
        part = _short(depot, older.plus(depot.drawdown), kinds, np.zeros(1, int))[0]
        pieces.append(weight * np.convolve(part, compound_poisson(own.total * age).pmf))

    kinds = _unfilled(depot, base, repaired=True)
    youngest = compound_poisson(own.total * depot.repair_time).pmf
    for age, weight in _nodes(wait, total):
        returned = compound_poisson(depot.rates("repairable", without=base) * age)
        older = compound_poisson(scrapped * (wait - age)).plus(depot.drawdown)
        older = older.plus(Law(-int(returned.counts[-1]), returned.pmf[::-1]))
        joint = _repairable_and_all(depot, own, age)
        by_units = joint.T @ _short(depot, older, kinds, np.arange(len(joint)))
        owed = np.bincount(np.indices(by_units.shape).sum(0).ravel(), by_units.ravel())
        pieces.append(weight * np.convolve(owed, youngest))
    return add(*pieces)


def _unfilled(depot: _Depot, base: int, *, repaired: bool) -> np.ndarray:
    """Rates of requisitions at [units owed to the base, longest + y].

    Such a requisition is the oldest unfilled one if the older demand, net, is the stock plus y.
    """
    longest = max(len(stream.total) for stream in depot.streams)
    kinds = np.zeros((longest, 2 * longest))
    for source, stream in enumerate(depot.streams):
        for repairable, scrapped in zip(*np.nonzero(stream.split), strict=True):
            short = np.arange(1, repairable + scrapped + 1)
            offset = short - scrapped - (0 if repaired else repairable)
            kinds[short * (source == base), longest + offset] += stream.split[repairable, scrapped]
    return kinds


def _short(depot: _Depot, older: Law, kinds: np.ndarray, returned: np.ndarray) -> np.ndarray:
    """The rate of oldest unfilled requisitions at [own units back from repair, units owed]."""
    offsets = np.arange(kinds.shape[1]) - len(kinds)
    return older.at(depot.stock + returned[:, None] + offsets) @ kinds.T


def _repairable_and_all(depot: _Depot, stream: _Stream, time: float) -> np.ndarray:
    """The joint law of a stream's repairable units and of all its units, over a time."""
    if depot.inspection == "unit":
        total = compound_poisson(stream.total * time)
        counts = total.counts
        return stats.binom.pmf(counts[:, None], counts, 1 - depot.condemned) * total.pmf
    repairable, scrapped = (
        compound_poisson(r * time) for r in (stream.repairable, stream.scrapped)
    )
    units = np.arange(len(repairable.pmf) + len(scrapped.pmf))
    return repairable.pmf[:, None] * scrapped.at(units - repairable.counts[:, None])


def _nodes(length: float, rates: np.ndarray) -> list[tuple[float, float]]:
    """Enough nodes for an integrand that changes with each requisition."""
    if not length:
        return []
    requisitions = rates[1:].sum() * length
    count = 14 + int(min(requisitions, 8 * requisitions**0.5))
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return list(zip((nodes + 1) * length / 2, weights * length / 2, strict=True))
