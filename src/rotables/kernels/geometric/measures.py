"""Geometric order sizes at a single location, and at a depot with its bases.

Everything is counted in requisitions, and turned into units at the end. The depot fills I whole
requisitions, so it is the single-unit depot with the random stock I. That is exact as long as its
backorders are the latest requisitions, whatever their sizes; ``pooled_turnaround`` assumes it.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.batch.pipelines import Pipelines
from rotables.kernels.echelons.depot import backorder_law
from rotables.kernels.echelons.measures import pipeline_head, pipeline_moments
from rotables.kernels.echelons.network import Network, network_of
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.geometric.stocks import (
    Position,
    facing,
    filled_law,
    position_of,
)
from rotables.kernels.laws.arrays import convolve, level_index, take, total
from rotables.kernels.laws.counts import Window, count_law
from rotables.kernels.laws.heads import at_most_one, head_of, per_demand
from rotables.kernels.laws.self_check import head_defect, stock_defect, worst


class GeometricWindows(NamedTuple):
    """Static array lengths. The first six are as in ``Windows``."""

    depot: int
    backorders: int
    local: int
    levels: int
    large: int
    lots: int
    depot_filled: int
    """Counts of the requisitions that the depot's stock can fill."""
    base_filled: int

    @property
    def single_unit(self) -> Windows:
        """The lengths for the laws of requisitions, which know of no lots."""
        return Windows(*self[:5], lots=0)


class Stocked(NamedTuple):
    """A network in requisitions, with its stocks."""

    network: Network
    depot: Position
    base: Position
    order_rate: AnyArray


def stocked_network(xp: ModuleType, values: Mapping[str, AnyArray], policy: str) -> Stocked:
    """Reduce parameters that have the bases first. All bases that use the depot share one ratio."""
    network, ratio = network_of(xp, values), values["variance_to_mean"]
    scrap_rate = network.depot_rate * values["condemnation_fraction"]
    depot_ratio = xp.where(network.share > 0, ratio, 1.0).max(0)
    stock, quantity = values["depot_stock"], values["order_quantity"]
    depot, order_rate = position_of(xp, stock, depot_ratio, quantity, scrap_rate, policy)
    base = Position(values["base_stock"], 2 / (ratio + 1))
    return Stocked(network._replace(order_quantity=xp.ones_like(stock)), depot, base, order_rate)


def pipelines_of(xp: ModuleType, values: Mapping[str, AnyArray], policy: str) -> Pipelines:
    """The same without the stocks, and with the rate's uncertainty."""
    network, depot, base, _ = stocked_network(xp, values, policy)
    return Pipelines(
        depot_mean=network.depot_mean,
        depot_ending=depot.ending,
        lot=depot.lot,
        lower_weight=xp.broadcast_to(depot.lower_weight, depot.lot.shape),
        rate_cv=values["demand_rate_cv"],
        local_mean=network.local_mean,
        share=network.share,
        ending=base.ending,
        at_depot=values.get("users_at_depot", xp.zeros_like(network.share)),
    )


def lowered(xp: ModuleType, system: Stocked) -> Stocked:
    """The same with no more stock than can matter, which keeps the windows short."""
    network = system.network
    without_depot_stock = network.local_mean + network.share * network.depot_mean[None]
    return system._replace(
        depot=system.depot.no_higher_than_needed(xp, network.depot_mean),
        base=system.base.no_higher_than_needed(xp, without_depot_stock),
    )


def evaluate_geometric(given: Stocked, method: str, windows: GeometricWindows) -> dict[str, Array]:
    """The results of ``rotables.two_echelon``, with the bases first."""
    network, depot, base, order_rate = lowered(jnp, given)
    mean, ending = network.depot_mean, base.ending
    pipeline = count_law(mean, None, windows.depot, large=bool(windows.large))
    filled = filled_law(depot, windows.depot_filled, lots=bool(windows.lots))

    # With M = N + (most − I), the depot is a single-unit one with the stock ``most``.
    most = lax.stop_gradient(depot.span(jnp)[1])
    drawdown = take(filled.pmf, (most - filled.first)[None] - level_index(len(filled.pmf), most))
    shortfall = Window(pipeline.first, convolve(pipeline.pmf, drawdown))
    backorders = backorder_law(shortfall, most, windows.backorders)
    depot_moments = backorders.moments()
    left = jnp.maximum(most[None] - shortfall.counts, 0)
    at_depot = {
        "backorders": depot_moments[0] / depot.ending,
        "fill_rate": at_most_one(total(jnp.minimum(left, 1) * shortfall.pmf)),
        "on_hand": total(left * shortfall.pmf) / depot.ending + (given.depot.top - depot.top),
    }
    # At an idle depot, the first requisition waits if no unit in stock is its last.
    waits = (1 - ending) ** lax.stop_gradient(given.depot.top)[None]
    local_mean = network.local_mean + waits * network.first_order_mean
    moments = pipeline_moments(local_mean, network.share, *depot_moments, method)
    first, head = pipeline_head(
        backorders, network.share, local_mean, moments, method, windows.single_unit
    )

    base_filled = filled_law(base, windows.base_filled, lots=False)
    terms = facing(first, head, base_filled)
    results = _summed(terms, base, given.base.top)
    # Binomial(s − 1, e) is Binomial(s, e) − 1, weighted by that count.
    in_stock = total(base_filled.counts * terms["fill_rate"]) / (jnp.maximum(base.top, 1) * ending)
    unit_mean, unit_variance = unit_moments(*moments, ending)
    return results | {
        "in_stock_probability": at_most_one(in_stock),
        "waiting_time": per_demand(results["backorders"], network.demand_rate / ending),
        "pipeline_mean": unit_mean,
        "pipeline_variance": unit_variance,
        **{f"depot_{name}": at_depot[name] for name in ("backorders", "fill_rate", "on_hand")},
        "depot_in_repair": network.in_repair / depot.ending,
        "order_rate": order_rate,
        "defect": worst(
            _defect(at_depot, given.depot, mean / depot.ending),
            head_defect(head, moments[0], first),
            _defect(results, given.base, unit_mean),
            axes=mean.ndim,
        ),
    }


class StockedLocation(NamedTuple):
    """A single location in requisitions, with its stock."""

    in_repair: AnyArray
    on_order: AnyArray
    position: Position
    order_rate: AnyArray


def stocked_location(
    xp: ModuleType, values: Mapping[str, AnyArray], policy: str
) -> StockedLocation:
    """Reduce parameters that have the modes first."""
    rate, condemned = values["demand_rate"], values["condemnation_fraction"]
    ratio = xp.where(rate > 0, values["variance_to_mean"], 1.0).max(0)
    scrap_rate, stock = (rate * condemned).sum(0), values["stock"]
    in_repair = (rate * (1 - condemned) * values["repair_time"]).sum(0)
    position = position_of(xp, stock, ratio, values["order_quantity"], scrap_rate, policy)
    return StockedLocation(in_repair, scrap_rate * values["procurement_lead_time"], *position)


def evaluate_geometric_location(
    values: Mapping[str, Array], policy: str, windows: GeometricWindows
) -> dict[str, Array]:
    """The results of ``rotables.single_location``. With nothing to share, any mix is exact."""
    in_repair, on_order, given, order_rate = stocked_location(jnp, values, policy)
    mean, ending = in_repair + on_order, given.ending
    uncertain = "demand_rate_cv" in values
    dispersion = mean * values["demand_rate_cv"] ** 2 if uncertain else 0.0
    position = given.no_higher_than_needed(jnp, mean + dispersion, dispersion)

    def measures(position: Position, mean: Array = mean) -> dict[str, Array]:
        variance = mean * (1 + dispersion) if uncertain else None
        pipeline = count_law(mean, variance, windows.depot, large=bool(windows.large))
        filled = filled_law(position, windows.depot_filled, lots=bool(windows.lots))
        return _in_units(pipeline, filled, position, given.top)

    results = measures(position)
    unit_mean, unit_variance = unit_moments(mean, mean * (1 + dispersion), ending)
    if uncertain:  # A unit is more likely to be asked for where the rate is high.
        results["fill_rate"] = measures(position, mean + dispersion)["fill_rate"]
    # At a position of −n, the whole pipeline and n more units are short.
    negative = jnp.maximum(given.lot - 1 - given.top, 0)
    chance = negative * given.lower_weight * given.top_chance
    results["backorders"] += chance * (unit_mean + (negative + 1) / 2)
    one_less = measures(position._replace(top=position.top - 1))
    return results | {
        "in_stock_probability": one_less["no_backorder_probability"],
        "waiting_time": per_demand(results["backorders"], values["demand_rate"].sum(0) / ending),
        "pipeline_mean": unit_mean,
        "pipeline_variance": unit_variance,
        "in_repair": in_repair / ending,
        "order_rate": order_rate,
        "defect": _defect(results, given, unit_mean),
    }


def _in_units(pipeline: Window, filled: Window, position: Position, top: Array) -> dict[str, Array]:
    terms = facing(pipeline.first, head_of(pipeline.pmf, len(pipeline.pmf)), filled)
    return _summed(terms, position, top)


def _summed(terms: Mapping[str, Array], position: Position, top: Array) -> dict[str, Array]:
    """Measures in units, at a position that was lowered from this ``top``."""
    sums = {name: total(values) for name, values in terms.items()}
    return {name: at_most_one(values) for name, values in sums.items()} | {
        "backorders": sums["backorders"] / position.ending,
        "on_hand": sums["on_hand"] / position.ending + (top - position.top),
    }


def unit_moments(mean: Array, variance: Array, ending: Array) -> tuple[Array, Array]:
    """The mean and variance in units, from those in requisitions."""
    return mean / ending, ((1 - ending) * mean + variance) / ending**2


def _defect(results: Mapping[str, Array], position: Position, unit_mean: Array) -> Array:
    lower = position.mean_drawdown
    in_requisitions = (results["backorders"], results["on_hand"], position.top, unit_mean + lower)
    return stock_defect(*(values * position.ending for values in in_requisitions))
