"""One location with any number of independent streams (Shanker, 1977, chapter 3)."""

import functools
from typing import NamedTuple, Unpack

import numpy as np

from rotables.batch.loop import Outcome
from rotables.reference.laws import NOTHING, Law, poisson, queue, stock_measures, units_filled
from rotables.reference.parameters import Location
from rotables.reference.renewals import joint_counts
from rotables.reference.requisitions import (
    add,
    compound_poisson,
    position,
    share_of,
    size_laws,
)
from rotables.reference.two_echelon import as_windows


class _Mode(NamedTuple):
    """One failure mode's units."""

    away: Law
    """In repair or within a lead time of being scrapped, at a random moment."""
    seen: Law
    """The same, as one of the mode's requisitions finds them."""
    in_repair: Law
    scrap_rates: np.ndarray
    """Of requisitions, by the number of units that they scrap."""


def evaluate_system(
    *, inspection: str, policy: str, distributions: bool = False, **system: Unpack[Location]
) -> Outcome:
    """Every measure of one system, whose per-mode parameters have one entry for each stream.

    The stock is short by all modes' units that are away, and by the position's drawdown. These are
    independent, so their laws are convolved.
    """
    rates = system["demand_rate"]
    stock = system["stock"]
    sizes = size_laws(system.get("order_size"), system["variance_to_mean"])
    modes = [_mode(system, number, size, inspection) for number, size in enumerate(sizes)]
    away = [mode.away for mode in modes]
    seen = [mode.seen for mode in modes]
    in_repair = _sum([mode.in_repair for mode in modes])
    if "repair_servers" in system:
        in_repair = queue(in_repair.mean, system["repair_servers"])
        on_order = poisson(modes[0].scrap_rates[1] * system["procurement_lead_time"])
        seen = away = [in_repair.plus(on_order)]

    scrap_rates = add(*(mode.scrap_rates for mode in modes))
    drawdown, order_rate = position(scrap_rates, int(system["order_quantity"]), policy)
    pipeline = _sum(away)
    shortfall = pipeline.plus(drawdown)
    measures = stock_measures(shortfall, stock)
    unit_rate = sum(rate * size.mean for rate, size in zip(rates, sizes, strict=True))
    filled = 0.0
    for number, size in enumerate(sizes):
        met = _sum([*away[:number], seen[number], *away[number + 1 :], drawdown])
        filled += rates[number] * units_filled(met, stock, size)
    results: Outcome = {
        **measures,
        "fill_rate": min(filled / unit_rate, 1) if unit_rate else measures["in_stock_probability"],
        "waiting_time": measures["backorders"] / unit_rate if unit_rate else 0,
        "pipeline_mean": pipeline.mean,
        "pipeline_variance": pipeline.variance,
        "in_repair": in_repair.mean,
        "order_rate": order_rate,
    }
    if distributions:
        laws = {"drawdown": drawdown, "shortfall": shortfall, "in_repair": in_repair}
        results |= as_windows([], {"pipeline": pipeline, **laws})
    return results


def _mode(system: Location, number: int, size: Law, inspection: str) -> _Mode:
    """Time is in the mode's mean gaps.

    Within the shorter of the repair and the lead time, all of a requisition's units are away.
    Within the longer, only those that take it.
    """
    rate = system["demand_rate"][number]
    condemned = system["condemnation_fraction"][number]
    cv = system["arrival_cv"][number]
    whole = share_of(size, 1, inspection)
    scrapped = share_of(size, condemned, inspection)
    repairable = share_of(size, 1 - condemned, inspection)
    lead_time = system["procurement_lead_time"]
    repair = rate * system["repair_time"][number] if condemned < 1 else rate * lead_time
    lead = rate * lead_time if condemned else repair
    near, far = sorted((repair, lead))
    later = scrapped if repair <= lead else repairable
    away = _units(whole, later, near, far, cv, from_arrival=False)
    seen = away if cv == 1 else _units(whole, later, near, far, cv, from_arrival=True)
    in_repair = _units(repairable, repairable, repair, repair, cv, from_arrival=False)
    return _Mode(away, seen, in_repair, rate * scrapped)


def evaluate_lost_sales(**system: Unpack[Location]) -> Outcome:
    """The same where shortages are lost, by Erlang's recursion over the stock."""
    rates = system["demand_rate"]
    condemned = system["condemnation_fraction"]
    stock = system["stock"]
    in_repair = rates * (1 - condemned) @ system["repair_time"]
    scrap_rate = rates @ condemned
    load = in_repair + scrap_rate * system["procurement_lead_time"]
    # The pipeline never reaches this level, so any further stock is simply on hand.
    ample = int(load + 40 * load**0.5 + 40)
    lost = 1.0
    served = on_hand = variance = 0.0
    for level in range(1, min(int(stock), ample) + 1):
        lost, served = np.array([load * lost, level]) / (level + load * lost)
        # With one more level, the pipeline is either full, or as before with one more on hand.
        variance = served * (variance + lost * (on_hand + 1) ** 2)
        on_hand = served * (on_hand + 1)
    return {
        **dict.fromkeys(("backorders", "waiting_time"), 0.0),
        **dict.fromkeys(("fill_rate", "in_stock_probability"), served),
        "no_backorder_probability": 1.0,
        "on_hand": on_hand + max(stock - ample, 0),
        "pipeline_mean": load * served,
        "pipeline_variance": variance,
        "in_repair": in_repair * served,
        "order_rate": scrap_rate * served,
    }


def _sum(laws: list[Law]) -> Law:
    return functools.reduce(Law.plus, laws)


def _units(
    inner: np.ndarray, outer: np.ndarray, near: float, far: float, cv: float, *, from_arrival: bool
) -> Law:
    """The units of the arrivals within ``near``, and of those between ``near`` and ``far``."""
    if not far:
        return NOTHING
    if cv == 1 and len(inner) == 2:
        return poisson(inner[1] * near + outer[1] * (far - near))
    if cv == 1:
        return compound_poisson(inner * near + outer * (far - near))
    joint = joint_counts(near, far, cv, from_arrival=from_arrival)
    powers = [np.ones(1)]
    for _ in range(1, joint.shape[1] if near < far else 1):
        powers.append(_trimmed(np.convolve(powers[-1], outer)))
    table = np.array([np.pad(p, (0, max(map(len, powers)) - len(p))) for p in powers])
    pmf = np.zeros(1)
    for row in joint[::-1]:
        pmf = _trimmed(add(np.convolve(pmf, inner), row[: len(table)] @ table))
    return Law(0, pmf)


def _trimmed(pmf: np.ndarray) -> np.ndarray:
    return pmf[: np.flatnonzero(np.abs(pmf) > 1e-25).max(initial=0) + 1]
