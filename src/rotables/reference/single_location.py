"""One location with any number of independent streams (Shanker, 1977, chapter 3)."""

import functools
from typing import Any

import numpy as np

from rotables.reference.laws import NOTHING, Law, poisson, queue, stock_measures, units_filled
from rotables.reference.renewals import joint_counts
from rotables.reference.requisitions import add, compound_poisson, position, share_of, size_law
from rotables.reference.two_echelon import as_windows


def evaluate_system(
    *, inspection: str, policy: str, distributions: bool = False, **system: Any
) -> dict[str, Any]:
    """Every measure of one system, whose per-mode parameters have one entry for each stream."""
    rates, stock, lead_time = (
        system["demand_rate"],
        system["stock"],
        system["procurement_lead_time"],
    )
    lists = system.get("order_size", [None] * len(rates))
    sizes = [size_law(*pair) for pair in zip(lists, system["variance_to_mean"], strict=True)]
    away, seen, repairs, scrap_rates = [], [], [], []
    for mode, (rate, size) in enumerate(zip(rates, sizes, strict=True)):
        condemned, cv = system["condemnation_fraction"][mode], system["arrival_cv"][mode]
        whole, scrapped, repairable = (
            share_of(size, fraction, inspection) for fraction in (1, condemned, 1 - condemned)
        )
        repair = rate * system["repair_time"][mode] if condemned < 1 else rate * lead_time
        lead = rate * lead_time if condemned else repair
        windows = (min(repair, lead), max(repair, lead))
        later = scrapped if repair <= lead else repairable
        away.append(_units(whole, later, *windows, cv, from_arrival=False))
        seen.append(_units(whole, later, *windows, cv, from_arrival=True) if cv != 1 else away[-1])
        repairs.append(_units(repairable, repairable, repair, repair, cv, from_arrival=False))
        scrap_rates.append(rate * scrapped)
    in_repair = _sum(repairs)
    if "repair_servers" in system:
        in_repair = queue(in_repair.mean, system["repair_servers"])
        seen = away = [in_repair.plus(poisson(scrap_rates[0][1] * lead_time))]

    drawdown, order_rate = position(add(*scrap_rates), int(system["order_quantity"]), policy)
    pipeline = _sum(away)
    shortfall = pipeline.plus(drawdown)
    results: dict[str, Any] = stock_measures(shortfall, stock)
    unit_rate = sum(rate * size.mean for rate, size in zip(rates, sizes, strict=True))
    filled = 0.0
    for mode, size in enumerate(sizes):
        met = _sum([*away[:mode], seen[mode], *away[mode + 1 :], drawdown])
        filled += rates[mode] * units_filled(met, stock, size)
    results |= {
        "fill_rate": min(filled / unit_rate, 1) if unit_rate else results["in_stock_probability"],
        "waiting_time": results["backorders"] / unit_rate if unit_rate else 0,
        "pipeline_mean": pipeline.mean,
        "pipeline_variance": pipeline.variance,
        "in_repair": in_repair.mean,
        "order_rate": order_rate,
    }
    if distributions:
        laws = {"drawdown": drawdown, "shortfall": shortfall, "in_repair": in_repair}
        results |= as_windows([], {"pipeline": pipeline, **laws})
    return results


def evaluate_lost_sales(**system: Any) -> dict[str, Any]:
    """The same where shortages are lost, by Erlang's recursion over the stock."""
    rates, condemned, stock = (
        system["demand_rate"],
        system["condemnation_fraction"],
        system["stock"],
    )
    in_repair, scrap_rate = rates * (1 - condemned) @ system["repair_time"], rates @ condemned
    load, lost, served = in_repair + scrap_rate * system["procurement_lead_time"], 1.0, 0.0
    on_hand = variance = 0.0
    for level in range(1, int(min(stock, load + 40 * load**0.5 + 40)) + 1):
        lost, served = np.array([load * lost, level]) / (level + load * lost)
        # With one more level, the pipeline is either full, or as before with one more on hand.
        variance = served * (variance + lost * (on_hand + 1) ** 2)
        on_hand = served * (on_hand + 1)
    return {
        **dict.fromkeys(("backorders", "waiting_time"), 0.0),
        **dict.fromkeys(("fill_rate", "in_stock_probability"), served),
        "no_backorder_probability": 1.0,
        "on_hand": on_hand + max(stock - int(load + 40 * load**0.5 + 40), 0),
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
