"""Every measure of a system with single units, with no windows.

One-for-one stock behind a Poisson depot is streamed. Everything else is a mixture of such systems:

- With lots, the depot's position is uniform over the Q levels up to its stock.
- With repair lines, each count in the M/M/k queue lowers the stock that faces the units on order.
- With an uncertain rate, each node of a quadrature scales every mean.

A single location is a depot with no bases. What a system lacks is None, and is not compiled.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.echelons.measures import own_mean, pipeline_moments, with_moments
from rotables.kernels.echelons.network import Network
from rotables.kernels.echelons.streaming import Base, Depot, pipeline_measures
from rotables.kernels.echelons.windows import queue_end
from rotables.kernels.elementwise import poisson_pmf
from rotables.kernels.laws.heads import at_most_one, per_demand
from rotables.kernels.laws.mixtures import Moments, RateRule, mixed
from rotables.kernels.laws.profiles import at_least_zero
from rotables.kernels.laws.self_check import stock_defect, worst
from rotables.kernels.laws.size_bounds import highest_count, lowest_count
from rotables.kernels.laws.streams import Measures, count_stream, measures_of
from rotables.kernels.transforming import transformable


class _Loads(NamedTuple):
    """What the measures have derivatives by."""

    poisson_mean: Array
    """Of the depot's pipeline, or of what is on order if repairs queue."""
    queue_work: Array | None
    rate_cv: Array | None
    share: Array | None
    own_mean: Array | None


class _Stocks(NamedTuple):
    """And what they have none by."""

    depot: Array
    base: Array | None
    lot: Array | None
    servers: Array | None


class _Site(NamedTuple):
    """The measures of the depot, or of each base."""

    measures: Measures
    fill_rate: Array
    """Weighted by the rate's factor, unlike the chance of stock at a random moment."""
    pipeline: Moments


class _Sites(NamedTuple):
    depot: _Site
    owed: Moments
    """The depot's backorders."""
    base: _Site | None


def stream_network(
    network: Network,
    depot_stock: Array,
    base_stock: Array,
    method: str,
    *,
    lots: bool = False,
    rate_cv: Array | None = None,
) -> dict[str, Array]:
    """The results of ``rotables.two_echelon``, with the bases first and then one axis."""
    loads, stocks = _at_the_depot(network, depot_stock, lots, rate_cv)
    loads = loads._replace(share=network.share, own_mean=own_mean(network, depot_stock))
    stocks = stocks._replace(base=base_stock)
    depot, _, base = transformable(functools.partial(_over_the_rate, method))(loads, stocks)
    assert base is not None
    at_the_depot = _results(depot)
    return {
        **_results(base),
        **with_moments(network, base.measures.backorders, *base.pipeline),
        **{f"depot_{name}": at_the_depot[name] for name in ("backorders", "fill_rate", "on_hand")},
        "depot_in_repair": _in_repair(network, depot),
        "order_rate": network.order_rate,
        "defect": worst(_defect(depot, _mean_position(stocks)), _defect(base, base_stock), axes=1),
    }


def stream_location(
    network: Network, stock: Array, *, lots: bool = False, rate_cv: Array | None = None
) -> dict[str, Array]:
    """The results of ``rotables.single_location``, along one axis."""
    loads, stocks = _at_the_depot(network, stock, lots, rate_cv)
    site = transformable(functools.partial(_over_the_rate, "exact"))(loads, stocks).depot
    return _results(site) | {
        "waiting_time": per_demand(site.measures.backorders, network.depot_rate),
        "pipeline_mean": site.pipeline.mean,
        "pipeline_variance": site.pipeline.variance,
        "in_repair": _in_repair(network, site),
        "order_rate": network.order_rate,
        "defect": _defect(site, _mean_position(stocks)),
    }


def _at_the_depot(
    network: Network, stock: Array, lots: bool, rate_cv: Array | None
) -> tuple[_Loads, _Stocks]:
    stocks = _Stocks(stock, None, network.order_quantity if lots else None, network.servers)
    if network.servers is None:
        return _Loads(network.depot_mean, None, rate_cv, None, None), stocks
    return _Loads(network.on_order, network.in_repair, rate_cv, None, None), stocks


def _results(site: _Site) -> dict[str, Array]:
    return {
        "backorders": site.measures.backorders,
        "on_hand": site.measures.on_hand,
        "fill_rate": at_most_one(site.fill_rate),
        "in_stock_probability": at_most_one(site.measures.below),
        "no_backorder_probability": at_most_one(site.measures.below + site.measures.at),
    }


def _in_repair(network: Network, depot: _Site) -> Array:
    """With those that wait for a line."""
    if network.servers is None:
        return network.in_repair
    return at_least_zero(depot.pipeline.mean - network.on_order)


def _mean_position(stocks: _Stocks) -> Array:
    return stocks.depot if stocks.lot is None else stocks.depot - (stocks.lot - 1) / 2


def _defect(site: _Site, stock: Array) -> Array:
    return stock_defect(site.measures.backorders, site.measures.on_hand, stock, site.pipeline.mean)


def _over_the_rate(method: str, loads: _Loads, stocks: _Stocks) -> _Sites:
    cv = loads.rate_cv
    if cv is None:
        return _at_a_known_rate(method, loads, stocks)
    at_stake = loads.poisson_mean + (0 if loads.own_mean is None else loads.own_mean.max(0))
    rule = RateRule.of(jnp, *lax.stop_gradient((cv, at_stake)))

    def at_node(number: Array) -> tuple[Array, _Sites]:
        factor = rule.factor(jnp, number, cv)
        scaled = loads._replace(
            poisson_mean=loads.poisson_mean * factor,
            own_mean=None if loads.own_mean is None else loads.own_mean * factor[None],
        )
        depot, owed, base = _at_a_known_rate(method, scaled, stocks)
        by_demand = _Sites(
            depot._replace(fill_rate=depot.fill_rate * factor),
            owed,
            base and base._replace(fill_rate=base.fill_rate * factor[None]),
        )
        return rule.weight(number, cv), by_demand

    return mixed(at_node, rule.count)


def _at_a_known_rate(method: str, loads: _Loads, stocks: _Stocks) -> _Sites:
    """An approximation needs only the depot's moments, and fits a law to each base's."""
    if method == "exact":
        return _over_the_lot(loads, stocks)
    outcome = _over_the_lot(loads._replace(share=None), stocks)
    assert loads.share is not None and loads.own_mean is not None and stocks.base is not None
    mean, variance = pipeline_moments(loads.own_mean, loads.share, *outcome.owed, method)
    law = count_stream(mean, variance if method == "vari_metric" else None)
    measures, _ = measures_of(law, stocks.base)
    return outcome._replace(base=_Site(measures, measures.below, Moments(mean, variance)))


def _over_the_lot(loads: _Loads, stocks: _Stocks) -> _Sites:
    if stocks.lot is None:
        return _over_the_queue(loads, stocks)

    def at_position(drawdown: Array) -> tuple[Array, _Sites]:
        lowered = stocks._replace(depot=stocks.depot - drawdown)
        return jnp.ones_like(drawdown), _over_the_queue(loads, lowered)

    return mixed(at_position, stocks.lot)


def _over_the_queue(loads: _Loads, stocks: _Stocks) -> _Sites:
    work, servers = loads.queue_work, stocks.servers
    if work is None or servers is None:
        return _one_for_one(loads, stocks)
    fixed_work = lax.stop_gradient(work)
    first = lowest_count(jnp, fixed_work, fixed_work)
    last = jnp.maximum(highest_count(jnp, fixed_work, fixed_work), queue_end(jnp, work, servers))

    def at_count(number: Array) -> tuple[Array, _Sites]:
        count = first + number
        busy = jnp.minimum(count, servers)
        outcome = _one_for_one(loads, stocks._replace(depot=stocks.depot - count))
        pipeline = outcome.depot.pipeline._replace(mean=loads.poisson_mean + count)
        weight = poisson_pmf(busy, work) * _power(work / servers, count - busy)
        return weight, outcome._replace(depot=outcome.depot._replace(pipeline=pipeline))

    # A queue that grows for ever has no components, and so no measures.
    return mixed(at_count, jnp.where(work < servers, last - first + 1, 0))


def _power(base: Array, exponent: Array) -> Array:
    """For whole exponents, with derivatives that are finite at a base of 0."""
    low = jnp.select([exponent == 0, exponent == 1], [1, base], base**2)
    return jnp.where(exponent > 2, base ** lax.stop_gradient(jnp.maximum(exponent, 3)), low)


def _one_for_one(loads: _Loads, stocks: _Stocks) -> _Sites:
    mean = loads.poisson_mean
    depot = Depot.of(mean, stocks.depot)
    measures = depot.measures
    variance = at_least_zero(mean * depot.short - measures.on_hand * measures.backorders)
    owed = Moments(measures.backorders, variance)
    outcome = _Sites(_Site(measures, measures.below, Moments(mean, mean)), owed, None)
    if loads.share is None or loads.own_mean is None or stocks.base is None:
        return outcome
    may_be_negative = stocks.lot is not None or stocks.servers is not None
    base = pipeline_measures(may_be_negative, depot, Base(loads.share, loads.own_mean, stocks.base))
    moments = Moments(*pipeline_moments(loads.own_mean, loads.share, *owed, "exact"))
    return outcome._replace(base=_Site(base.whole, base.whole.below, moments))
