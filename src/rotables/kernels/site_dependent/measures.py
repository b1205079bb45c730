"""One two-echelon system whose depot turnaround depends on the base.

``exact`` integrates over the age of the oldest unfilled order: base j is owed that order if it is
its own, plus Kj + Yj. Given K = n, Kj is binomial, so the sharing step of the plain model applies.
``delay`` is the method of Fatemi Ghomi, Jolai and Mohammadi: Poisson demand over the wait.
"""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.kernels.echelons.sharing import thin
from rotables.kernels.laws.arrays import resize
from rotables.kernels.laws.counts import Window, as_outputs, count_law
from rotables.kernels.laws.heads import add_heads, add_unit, head_of, per_demand, stock_measures
from rotables.kernels.laws.profiles import at_least_zero, probability
from rotables.kernels.laws.quadrature import adaptive_integral
from rotables.kernels.laws.self_check import head_defect, mismatch, window_defect, worst
from rotables.kernels.laws.times import TimeLaws
from rotables.kernels.site_dependent.depot_wait import Depot, Moment

TOLERANCE = 1e-8
"""The error of an integral that is still accepted."""
_WIDEST_PANEL = 50
"""In depot demands."""


class SiteWindows(NamedTuple):
    """Static array lengths for turnaround that depends on the base."""

    depot: int
    backorders: int
    local: int
    levels: int
    large: int
    smooth: int


def most_later_demands(xp: ModuleType, mean: AnyArray, stock: AnyArray) -> AnyArray:
    """The mean number of later demands by which an order has been filled, but for 1e-15."""
    root = 4 + xp.sqrt(16 + xp.maximum(2 * mean - stock + 20, 0))
    return xp.maximum(root**2 - mean, 36)


def evaluate_sites(
    system: Mapping[str, Array], method: str, windows: SiteWindows, *, distributions: bool = False
) -> tuple[dict[str, Array], Array]:
    """The results of ``rotables.site_dependent`` for one system, and each pipeline's head."""
    demand, kept = system["demand_rate"], system["base_repair_fraction"]
    depot = Depot(
        demand * (1 - kept),
        _laws(system, bool(windows.smooth)),
        system["depot_stock"],
        windows.depot,
        windows.backorders,
        bool(windows.large),
        pooled=method in ("pooled_delay", "metric"),
    )
    in_repair = depot.rates @ depot.laws.mean
    pipeline = count_law(in_repair, None, windows.depot, large=depot.large, from_zero=True)
    at_depot = stock_measures(head_of(pipeline.pmf, windows.depot), depot.stock)

    def head(mean: Array, variance: Array | None = None) -> Array:
        law = count_law(mean, variance, windows.local, large=depot.large, from_zero=True)
        return head_of(law.pmf, windows.levels)

    def integrand(age: Array, pending: Array) -> Array:
        moment = depot.at(age, pending)
        if method == "exact":
            owed, pairs = _oldest_unfilled(depot, moment, head(moment.out))
        else:
            rates = depot.rates[:, None]
            since = head(rates * age[None])
            owed = (rates * moment.waiting)[None] * (add_unit(since) - since)
            pairs = 2 * rates**2 * age[None] * moment.waiting
        return jnp.concatenate([owed, pairs[None], moment.waiting[None]])

    total, unresolved, end = _integrate(depot, integrand, in_repair, windows.levels)
    owed, pairs, wait = total[:-2], total[-2], total[-1]
    owed = owed.at[0].add(at_depot["no_backorder_probability"] if method == "exact" else 1)
    owed_mean = depot.rates * wait
    repaired, shipped = (
        demand * kept * system["base_repair_time"],
        depot.rates * system["ship_time"],
    )
    mean, ship_spread = repaired + shipped + owed_mean, (shipped * system["ship_cv"]) ** 2
    if method == "metric":
        whole, variance = head(mean), mean
    else:
        local = add_heads(head(repaired), head(shipped, shipped + ship_spread), shipped)
        whole = add_heads(owed, local, repaired + shipped)
        variance = mean + ship_spread + pairs - owed_mean**2

    defect = worst(
        window_defect(pipeline, in_repair),
        head_defect(whole, mean),
        mismatch(owed_mean.sum(), at_depot["backorders"]),
    )
    whole = at_least_zero(whole)
    results = stock_measures(whole, system["base_stock"])
    results |= {
        "fill_rate": results["in_stock_probability"],
        "waiting_time": per_demand(results["backorders"], demand),
        "pipeline_mean": mean,
        "pipeline_variance": at_least_zero(variance),
        "depot_backorders": at_depot["backorders"],
        "depot_fill_rate": at_depot["in_stock_probability"],
        "depot_on_hand": at_depot["on_hand"],
        "depot_in_repair": in_repair,
        "order_rate": jnp.zeros(()),
        "depot_wait_mean": wait,
        "unresolved": unresolved,
        # An integral that did not settle is refused for that reason, and not as a fault.
        "defect": jnp.where(unresolved > TOLERANCE, 0.0, defect),
    }
    if "wait_time" in system:
        results["depot_wait_probability"] = probability(depot.waits_at_most(system["wait_time"]))
    if "wait_level" in system:
        results["depot_wait_quantile"] = depot.wait_quantile(system["wait_level"], end)
    if distributions:
        laws = {
            "pipeline": Window(jnp.zeros_like(demand), whole[:-2].T),
            "drawdown": Window(jnp.zeros(()), jnp.ones(1)),
            "shortfall": pipeline,
            "in_repair": pipeline,
        }
        results |= as_outputs(laws)
    return results, whole


def _laws(system: Mapping[str, Array], smooth: bool) -> TimeLaws:
    mean, cv = system["depot_repair_time"], system["depot_repair_cv"]
    cv = lax.stop_gradient(jnp.where((mean > 0) & (cv > 1e-9), cv, 0.0))
    values, chances = mean[:, None], jnp.where(cv > 0, 0.0, 1.0)[:, None]
    if "depot_repair_values" in system:
        listed = system["depot_repair_probabilities"]
        tabled = listed.sum(1, keepdims=True) > 0
        listed = listed / jnp.where(tabled, listed.sum(1, keepdims=True), 1.0)
        # The table's values keep their proportions, and follow the mean in a gradient.
        relative = system["depot_repair_values"] / lax.stop_gradient(
            jnp.where(values > 0, values, 1)
        )
        values = values * jnp.where(tabled, relative, 1.0)
        chances = jnp.where(tabled, listed, resize(chances.T, listed.shape[1]).T)
    return TimeLaws(mean, cv, system["depot_repair_law"] > 0, values, chances, smooth)


def _integrate(
    depot: Depot, integrand: Callable[[Array, Array], Array], in_repair: Array, levels: int
) -> tuple[Array, Array, Array]:
    """Integrate over ages, in pieces between the jumps and steep parts of the laws."""
    laws, rate = depot.laws, jnp.maximum(depot.rates.sum(), 1e-100)
    # A little past the last jump, so that every jump has a piece after it to move in.
    end = jnp.minimum(
        laws.end.max() * (1 + 1e-9) + 1e-200, most_later_demands(jnp, in_repair, depot.stock) / rate
    )
    end = lax.stop_gradient(end)
    marks = [jnp.where(laws.chances > 0, laws.values, jnp.inf).ravel()]
    if laws.smooth:
        steep = (laws.cv > 0) & (laws.cv < 0.1)
        marks += [
            jnp.where(steep, laws.mean * (1 + side * 8 * laws.cv), jnp.inf) for side in (-1, 1)
        ]
        marks.append(jnp.where(laws.cv > 0, laws.mean, jnp.inf).min(keepdims=True))
    inner = jnp.concatenate(marks)
    order = jnp.argsort(inner)
    edges = jnp.concatenate(
        [jnp.zeros(1), jnp.where(inner[order] < end, inner[order], end), end[None]]
    )
    # Going by rank, not by time, keeps gradients right where several bases jump together.
    ranks = jnp.argsort(order)[: laws.values.size].reshape(laws.values.shape)

    scale = jnp.ones((levels + 4, len(depot.rates)))
    scale = scale.at[-2].set(1 + in_repair).at[-1].set(jnp.maximum(laws.mean.max(), 1e-100))
    total, unresolved = adaptive_integral(
        lambda age, piece: integrand(age, ranks >= piece),
        edges,
        lax.stop_gradient(scale),
        _WIDEST_PANEL / rate,
        (laws.cv > 0).any(),
    )
    return total, unresolved, end


def _oldest_unfilled(depot: Depot, moment: Moment, still_out: Array) -> tuple[Array, Array]:
    """Rates, by age of the oldest unfilled order, of the head and of U(U − 1) for U owed."""
    returned = moment.back.sum(0, keepdims=True)
    share = moment.back / jnp.where(returned > 0, returned, 1.0)
    # The order's own unit is out and O − K = S, or it is back and O − K = S + 1.
    cases = jnp.stack([moment.even, moment.one_more], 1)
    this_base = depot.rates[:, None, None] * jnp.stack([moment.unit_out, 1 - moment.unit_out], 1)
    others = this_base.sum(0, keepdims=True) - this_base
    back = thin(cases, jnp.broadcast_to(share[:, None], this_base.shape), len(still_out) - 2)
    owed = add_unit((this_base[None] * back).sum(2)) + (others[None] * back).sum(2)

    count = jnp.arange(len(cases), dtype=float)
    mass, first, second = (
        jnp.tensordot(w, cases, 1)[None] for w in (count**0, count, count * (count - 1))
    )
    share, out = share[:, None], moment.out[:, None]
    mean = share * first + out * mass
    pairs = (this_base + others) * (
        share**2 * second + 2 * share * first * out + out**2 * mass
    ) + 2 * this_base * mean
    return add_heads(owed, still_out, moment.out), pairs.sum(1)
