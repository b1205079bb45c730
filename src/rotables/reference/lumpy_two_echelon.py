"""Two echelons with several units per requisition, by the oldest requisition left unfilled.

The age of that requisition is integrated by Gauss-Legendre quadrature, and every compound sum
comes from Panjer's recursion. ``docs/two-echelon.md`` states the formula.
"""

from collections.abc import Iterator
from typing import NamedTuple, Unpack

import numpy as np
from scipy import stats

from rotables.batch.loop import Outcome
from rotables.reference.laws import Law, fitted, stock_measures, units_filled
from rotables.reference.parameters import LumpyNetwork
from rotables.reference.requisitions import add, compound_poisson, position, share_of, size_laws
from rotables.reference.two_echelon import as_windows, base_results


class _Stream(NamedTuple):
    """One base's requisitions on the depot, as rates by number of units."""

    total: np.ndarray
    repairable: np.ndarray
    scrapped: np.ndarray
    split: np.ndarray
    """At [repairable units, scrapped units]."""


class _Depot(NamedTuple):
    """The depot, and the streams that it faces."""

    streams: list[_Stream]
    drawdown: Law
    order_rate: float
    stock: int
    repair_time: float
    lead_time: float
    condemned: float
    inspection: str

    def rates(self, kind: str, without: int | None = None) -> np.ndarray:
        """One field of ``_Stream``, summed over the bases."""
        chosen = (getattr(s, kind) for i, s in enumerate(self.streams) if i != without)
        return add(np.zeros(1), *chosen)

    def shortfall(self) -> Law:
        """All units of the last repair time, those scrapped in the rest of a lead time, the lot."""
        recent = self.rates("total") * self.repair_time
        older = self.rates("scrapped") * (self.lead_time - self.repair_time)
        return compound_poisson(add(recent, older)).plus(self.drawdown)


def evaluate_system(
    *,
    method: str,
    inspection: str,
    policy: str,
    distributions: bool = False,
    **system: Unpack[LumpyNetwork],
) -> Outcome:
    """Every measure of one system. A base's stock may be an array of levels.

    A base's pipeline is its local part, in repair or on the way, plus what the depot owes it.
    METRIC puts the depot's mean delay in place of the second.
    """
    rates = system["demand_rate"]
    sizes = size_laws(system.get("order_size"), system["variance_to_mean"])
    depot = _depot_of(system, sizes, inspection, policy)
    total = depot.rates("total")
    unit_rate = np.arange(len(total)) @ total
    shortfall = depot.shortfall()
    at_depot = stock_measures(shortfall, depot.stock)
    in_repair = compound_poisson(depot.rates("repairable") * depot.repair_time)
    delay = at_depot["backorders"] / unit_rate if method == "metric" and unit_rate else 0

    pipelines = []
    for base, size in enumerate(sizes):
        kept = system["base_repair_fraction"][base]
        repair_time = system["base_repair_time"][base]
        ship_time = system["ship_time"][base] + delay
        pipeline = _local_pipeline(rates[base], size, kept, repair_time, ship_time, inspection)
        if method != "metric":
            owed = add(_owed(depot, base), at_depot["no_backorder_probability"][None])
            pipeline = pipeline.plus(Law(0, owed / owed.sum()))
        if method == "vari_metric":
            pipeline = fitted(pipeline.mean, pipeline.variance)
        pipelines.append(pipeline)

    fill_rate = float(depot.stock > 0)
    if unit_rate:
        fill_rate = units_filled(shortfall, depot.stock, Law(0, total)) / unit_rate
    results: Outcome = {
        **base_results(pipelines, system["base_stock"], rates, sizes),
        "depot_backorders": at_depot["backorders"],
        "depot_fill_rate": min(fill_rate, 1),
        "depot_on_hand": at_depot["on_hand"],
        "depot_in_repair": in_repair.mean,
        "order_rate": depot.order_rate,
    }
    if distributions:
        laws = {"drawdown": depot.drawdown, "shortfall": shortfall, "in_repair": in_repair}
        results |= as_windows(pipelines, laws)
    return results


def _depot_of(system: LumpyNetwork, sizes: list[Law], inspection: str, policy: str) -> _Depot:
    condemned = system["condemnation_fraction"]
    bases = zip(system["demand_rate"], sizes, system["base_repair_fraction"], strict=True)
    streams = [_stream(rate, size, 1 - kept, condemned, inspection) for rate, size, kept in bases]
    scrapped = add(*(stream.scrapped for stream in streams))
    drawdown, order_rate = position(scrapped, int(system["order_quantity"]), policy)
    # A time that no unit takes is set so that it adds nothing to the integrals.
    repair_time = system["depot_repair_time"] if condemned < 1 else 0
    lead_time = system["procurement_lead_time"] if order_rate else repair_time
    stock = int(system["depot_stock"])
    return _Depot(
        streams, drawdown, order_rate, stock, repair_time, lead_time, condemned, inspection
    )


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


def _local_pipeline(
    rate: float, size: Law, kept: float, repair_time: float, ship_time: float, inspection: str
) -> Law:
    together = min(repair_time, ship_time)
    whole, repaired, sent = (share_of(size, f, inspection) for f in (1, kept, 1 - kept))
    jumps = whole * together + repaired * (repair_time - together) + sent * (ship_time - together)
    return compound_poisson(rate * jumps)


def _owed(depot: _Depot, base: int) -> np.ndarray:
    """P(the depot has backorders, and k of them are this base's).

    The base is owed its part of the oldest unfilled requisition, and all that it has asked since.
    """
    return add(np.zeros(1), *_owed_while_in_repair(depot, base), *_owed_after_repair(depot, base))


def _owed_while_in_repair(depot: _Depot, base: int) -> Iterator[np.ndarray]:
    """The integral's terms where that requisition is younger than the repair time."""
    total = depot.rates("total")
    scrapped_earlier = depot.rates("scrapped") * (depot.lead_time - depot.repair_time)
    kinds = _unfilled(depot, base, repaired=False)
    for age, weight in _nodes(depot.repair_time, total):
        older = compound_poisson(add(total * (depot.repair_time - age), scrapped_earlier))
        part = _short(depot, older.plus(depot.drawdown), kinds, np.zeros(1, int))[0]
        since = compound_poisson(depot.streams[base].total * age)
        yield weight * np.convolve(part, since.pmf)


def _owed_after_repair(depot: _Depot, base: int) -> Iterator[np.ndarray]:
    """Those where it is older, by ``age``, so that some later units are back from repair."""
    stream = depot.streams[base]
    scrapped = depot.rates("scrapped")
    wait = depot.lead_time - depot.repair_time
    kinds = _unfilled(depot, base, repaired=True)
    youngest = compound_poisson(stream.total * depot.repair_time).pmf
    for age, weight in _nodes(wait, depot.rates("total")):
        returned = compound_poisson(depot.rates("repairable", without=base) * age)
        older = compound_poisson(scrapped * (wait - age)).plus(depot.drawdown).minus(returned)
        joint = _repairable_and_all(depot, stream, age)
        by_units = joint.T @ _short(depot, older, kinds, np.arange(len(joint)))
        owed = np.bincount(np.indices(by_units.shape).sum(0).ravel(), by_units.ravel())
        yield weight * np.convolve(owed, youngest)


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
    """The rate of oldest unfilled requisitions at [the base's units repaired, units owed]."""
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
