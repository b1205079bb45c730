"""Geometric order sizes: count whole requisitions, against the number that a stock can fill."""

from typing import Unpack

import numpy as np

from rotables.batch.loop import Outcome
from rotables.batch.systems import Arrays
from rotables.reference.laws import Law, poisson, stock_measures, thinned
from rotables.reference.parameters import Location, LumpyNetwork


def position_law(
    stock: float, scrap_rate: float, quantity: float, ratio: float, policy: str
) -> tuple[Law, float]:
    """The law of the inventory position, and the rate of orders."""
    if not scrap_rate:
        return Law(int(stock), np.ones(1)), 0.0
    longer_than = ((ratio - 1) / (ratio + 1)) ** np.arange(quantity)
    weights = np.ones(int(quantity))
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
    return pipeline.minus(filled)


def measures_in_units(pipeline: Law, position: Law, ratio: float, rate: float) -> Outcome:
    """Those of a pipeline of requisitions."""
    size = (ratio + 1) / 2
    in_requisitions = stock_measures(net_requisitions(pipeline, position, ratio), 0)
    one_less = stock_measures(
        net_requisitions(pipeline, position._replace(first=position.first - 1), ratio), 0
    )
    owed = np.where(position.counts < 0, size * pipeline.mean - position.counts, 0) @ position.pmf
    backorders = size * in_requisitions["backorders"] + owed
    return {
        "backorders": backorders,
        "fill_rate": in_requisitions["in_stock_probability"],
        "on_hand": size * in_requisitions["on_hand"],
        "waiting_time": backorders / (rate * size) if rate else 0.0,
        "in_stock_probability": one_less["no_backorder_probability"],
        "no_backorder_probability": in_requisitions["no_backorder_probability"],
        "pipeline_mean": size * pipeline.mean,
        "pipeline_variance": size * (size - 1) * pipeline.mean + size**2 * pipeline.variance,
    }


def evaluate_location(*, policy: str, **system: Unpack[Location]) -> Outcome:
    """Every measure of one location, whose streams all have one ratio."""
    rates = system["demand_rate"]
    condemned = system["condemnation_fraction"]
    ratio = system["variance_to_mean"][rates.argmax()] if rates.any() else 1
    in_repair = rates * (1 - condemned) @ system["repair_time"]
    scrap_rate = rates @ condemned
    position, order_rate = position_law(
        system["stock"], scrap_rate, system["order_quantity"], ratio, policy
    )
    pipeline = poisson(in_repair + scrap_rate * system["procurement_lead_time"])
    results = measures_in_units(pipeline, position, ratio, rates.sum())
    return results | {"in_repair": in_repair * (ratio + 1) / 2, "order_rate": order_rate}


def evaluate_network(*, method: str, policy: str, **system: Unpack[LumpyNetwork]) -> Outcome:
    """Every measure of a depot and its bases. A base's stock may be an array of levels."""
    rates = system["demand_rate"]
    kept = system["base_repair_fraction"]
    sent = rates * (1 - kept)
    condemned = system["condemnation_fraction"]
    ratio = system["variance_to_mean"][sent.argmax()] if sent.any() else 1
    scrap_rate = sent.sum() * condemned
    in_repair = sent.sum() * (1 - condemned) * system["depot_repair_time"]
    position, order_rate = position_law(
        system["depot_stock"], scrap_rate, system["order_quantity"], ratio, policy
    )
    pipeline = poisson(in_repair + scrap_rate * system["procurement_lead_time"])
    depot = measures_in_units(pipeline, position, ratio, 0)
    short = net_requisitions(pipeline, position, ratio).excess_over(0)

    rows = []
    local_means = rates * kept * system["base_repair_time"] + sent * system["ship_time"]
    for base, local_mean in enumerate(local_means):
        share = sent[base] / (sent.sum() or 1)
        if method == "metric":
            due = poisson(local_mean + share * short.mean)
        else:
            due = thinned(short, share).plus(poisson(local_mean))
        stocks = system["base_stock"][base]
        rows.append(_at_stocks(due, stocks, system["variance_to_mean"][base], rates[base]))
    return {
        **{name: np.stack([row[name] for row in rows]) for name in depot},
        **{f"depot_{name}": depot[name] for name in ("backorders", "fill_rate", "on_hand")},
        "depot_in_repair": in_repair * (ratio + 1) / 2,
        "order_rate": order_rate,
    }


def _at_stocks(pipeline: Law, stocks: np.ndarray, ratio: float, rate: float) -> Arrays:
    """A base's measures, in the shape of its stocks."""
    by_stock = [
        measures_in_units(pipeline, Law(int(stock), np.ones(1)), ratio, rate)
        for stock in np.ravel(stocks)
    ]
    return {
        name: np.array([measures[name] for measures in by_stock]).reshape(np.shape(stocks))
        for name in by_stock[0]
    }
