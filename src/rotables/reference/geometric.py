"""Geometric order sizes: count whole requisitions, against the number that a stock can fill."""

from typing import Any

import numpy as np

from rotables.reference.laws import Law, poisson, stock_measures, thinned


def position_law(
    stock: float, scrap_rate: float, quantity: float, ratio: float, policy: str
) -> tuple[Law, float]:
    """The law of the inventory position, and the rate of orders."""
    if not scrap_rate:
        return Law(int(stock), np.ones(1)), 0.0
    longer_than, weights = (
        ((ratio - 1) / (ratio + 1)) ** np.arange(quantity),
        np.ones(int(quantity)),
    )
    order_rate = scrap_rate * longer_than.mean()
    if policy == "sS":
        weights[:-1] = 2 / (ratio + 1)
        order_rate = scrap_rate / weights.sum()
    return Law(int(stock - quantity + 1), weights / weights.sum()), order_rate


def net_requisitions(pipeline: Law, position: Law, ratio: float) -> Law:
    """Requisitions in the pipeline less those that the position fills, where it is not negative."""
    levels = position.counts >= 0
    if not levels.any():
        return Law(0, np.zeros(1))
    filled = thinned(Law(max(position.first, 0), position.pmf[levels]), 2 / (ratio + 1))
    return pipeline.plus(Law(-int(filled.counts[-1]), filled.pmf[::-1]))


def measures_in_units(pipeline: Law, position: Law, ratio: float, rate: float) -> dict[str, Any]:
    """Those of a pipeline of requisitions."""
    size, found = (ratio + 1) / 2, stock_measures(net_requisitions(pipeline, position, ratio), 0)
    one_less = stock_measures(
        net_requisitions(pipeline, position._replace(first=position.first - 1), ratio), 0
    )
    owed = np.where(position.counts < 0, size * pipeline.mean - position.counts, 0) @ position.pmf
    backorders = size * found["backorders"] + owed
    return {
        "backorders": backorders,
        "fill_rate": found["in_stock_probability"],
        "on_hand": size * found["on_hand"],
        "waiting_time": backorders / (rate * size) if rate else 0.0,
        "in_stock_probability": one_less["no_backorder_probability"],
        "no_backorder_probability": found["no_backorder_probability"],
        "pipeline_mean": size * pipeline.mean,
        "pipeline_variance": size * (size - 1) * pipeline.mean + size**2 * pipeline.variance,
    }


def evaluate_location(*, policy: str, **system: Any) -> dict[str, Any]:
    """Every measure of one location, whose streams all have one ratio."""
    rates, condemned = system["demand_rate"], system["condemnation_fraction"]
    ratio = system["variance_to_mean"][rates.argmax()] if rates.any() else 1
    in_repair, scrap_rate = rates * (1 - condemned) @ system["repair_time"], rates @ condemned
    position, order_rate = position_law(
        system["stock"], scrap_rate, system["order_quantity"], ratio, policy
    )
    pipeline = poisson(in_repair + scrap_rate * system["procurement_lead_time"])
    results = measures_in_units(pipeline, position, ratio, rates.sum())
    return results | {"in_repair": in_repair * (ratio + 1) / 2, "order_rate": order_rate}


def evaluate_network(*, method: str, policy: str, **system: Any) -> dict[str, Any]:
    """Every measure of a depot and its bases. A base's stock may be an array of levels."""
    rates, kept = system["demand_rate"], system["base_repair_fraction"]
    sent, condemned = rates * (1 - kept), system["condemnation_fraction"]
    ratio = system["variance_to_mean"][sent.argmax()] if sent.any() else 1
    scrap_rate = sent.sum() * condemned
    in_repair = sent.sum() * (1 - condemned) * system["depot_repair_time"]
    position, order_rate = position_law(
        system["depot_stock"], scrap_rate, system["order_quantity"], ratio, policy
    )
    pipeline = poisson(in_repair + scrap_rate * system["procurement_lead_time"])
    depot, short = (
        measures_in_units(pipeline, position, ratio, 0),
        net_requisitions(pipeline, position, ratio).excess_over(0),
    )

    rows = []
    for base, own in enumerate(
        rates * kept * system["base_repair_time"] + sent * system["ship_time"]
    ):
        share, stocks = sent[base] / (sent.sum() or 1), system["base_stock"][base]
        due = poisson(own + share * short.mean)
        due = due if method == "metric" else thinned(short, share).plus(poisson(own))
        by_stock = [
            measures_in_units(
                due, Law(int(stock), np.ones(1)), system["variance_to_mean"][base], rates[base]
            )
            for stock in np.ravel(stocks)
        ]
        rows.append({k: np.reshape([at[k] for at in by_stock], np.shape(stocks)) for k in depot})
    return {
        **{name: np.stack([row[name] for row in rows]) for name in depot},
        **{f"depot_{name}": depot[name] for name in ("backorders", "fill_rate", "on_hand")},
        "depot_in_repair": in_repair * (ratio + 1) / 2,
        "order_rate": order_rate,
    }
