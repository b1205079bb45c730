"""One two-echelon system with several units per requisition (Shanker, 1977, chapter 5)."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.counts import Window, as_outputs, negative_binomial_start
from rotables.kernels.laws.heads import per_demand
from rotables.kernels.laws.order_sizes import Sizes, circle, law_of, marked, share_of, sizes_of
from rotables.kernels.laws.position import position_law
from rotables.kernels.laws.profiles import at_least_zero, at_stock, profiles
from rotables.kernels.laws.self_check import mismatch, window_defect, worst
from rotables.kernels.lumpy.sharing import DepotDemand, owed_transform


class LumpyWindows(NamedTuple):
    """Static array lengths for several units per requisition."""

    depot: int
    base: int
    levels: int
    """Probabilities kept of a pipeline that VARI-METRIC fits."""
    sizes: int
    lot: int
    scraps: int


class LumpyOptions(NamedTuple):
    """The static choices."""

    method: str
    inspection: str
    policy: str


def evaluate_lumpy(
    system: Mapping[str, Array],
    depot_stocks: Array,
    base_stocks: Array,
    options: LumpyOptions,
    windows: LumpyWindows,
    *,
    distributions: bool = False,
) -> dict[str, Array]:
    """Results at [base stock, depot stock, base], or at [depot stock] for the depot's own.

    ``base_stocks`` is at [level, base].
    """
    sizes, demand = sizes_of(system), _depot_demand(system, options.inspection)
    size_pmf, sent = sizes.pmf(windows.sizes), demand.repairable + demand.scrapped
    scrap_rates = share_of(size_pmf, demand.scrapped, options.inspection) @ demand.rate
    drawdown, order_rate = position_law(
        scrap_rates, system["order_quantity"], options.policy, windows.lot
    )
    point = circle(windows.depot)
    exponent = demand.repair_time * demand.exponent(point, point)
    exponent += (demand.lead_time - demand.repair_time) * demand.exponent(scrapped=point)
    shortfall = law_of(
        jnp.exp(exponent.sum(-1)) * jnp.fft.rfft(drawdown, windows.depot), windows.depot
    )
    unit_rate = demand.rate * sizes.mean
    in_repair = demand.repair_time * unit_rate @ demand.repairable
    mean = in_repair + demand.lead_time * unit_rate @ demand.scrapped
    depot_sizes = share_of(size_pmf, sent, options.inspection) @ demand.rate
    short_mean = mean + jnp.arange(windows.lot) @ drawdown
    by_stock = profiles(shortfall.pmf, short_mean, depot_sizes)
    depot = at_stock({name: values[:, None] for name, values in by_stock.items()}, depot_stocks)

    z, defects = circle(windows.base), []
    if options.method == "metric":
        delay = per_demand(depot["backorders"], unit_rate @ sent)
        transform = _own_transform(system, sizes, z, delay, options.inspection)
    else:
        # Past this stock the depot is never short, and ω^−stock would wrap around.
        reachable = depot_stocks < system["depot_reach"]
        owed = owed_transform(
            demand,
            drawdown,
            depot_stocks * reachable,
            z,
            windows.depot,
            scraps=bool(windows.scraps),
        )
        transform = (
            reachable[None, :, None] * owed + depot["no_backorder_probability"][None, :, None]
        )
        defects.append(mismatch(transform[0].real, 1).max(-1))
        transform = transform / transform[:1].real
        transform *= _own_transform(system, sizes, z, jnp.zeros(1), options.inspection)
    # A base without demand has an empty pipeline, with no rounding in it.
    idle = (demand.rate == 0)[None, None]
    pipeline = law_of(transform + lax.stop_gradient(idle * (1 - transform)), windows.base)
    mean, variance = map(at_least_zero, pipeline.moments())
    # No closed form gives one base's share of the depot's backorders, but they must add up.
    away = system["base_repair_fraction"] * system["base_repair_time"] + sent * system["ship_time"]
    defects.append(mismatch(mean.sum(-1), unit_rate @ away + depot["backorders"]))
    # An optimiser's table starts at 0, but is never read where the position can go negative.
    possible = depot_stocks + 1 >= jnp.where(order_rate > 0, system["order_quantity"], 1)
    if options.method == "vari_metric":
        variance = jnp.where(variance > mean, variance, mean)
        pipeline = Window(pipeline.first, negative_binomial_start(mean, variance, windows.levels))

    by_stock = profiles(pipeline.pmf, mean, size_pmf[:, None])
    results = at_stock({name: v[:, None] for name, v in by_stock.items()}, base_stocks[:, None])
    shape = results["backorders"].shape
    results |= {
        "waiting_time": per_demand(results["backorders"], unit_rate[None, None]),
        "pipeline_mean": jnp.broadcast_to(mean, shape),
        "pipeline_variance": jnp.broadcast_to(variance, shape),
        **{f"depot_{name}": depot[name] for name in ("backorders", "fill_rate", "on_hand")},
        "depot_in_repair": in_repair[None],
        "order_rate": order_rate[None],
        "defect": worst(window_defect(shortfall, short_mean), *(d * possible for d in defects))[
            None
        ],
    }
    if distributions:
        repair = jnp.exp(demand.repair_time * demand.exponent(repairable=point).sum(-1))
        laws = {
            "pipeline": Window(pipeline.first[0], pipeline.pmf[:, 0].T),
            "drawdown": Window(shortfall.first, drawdown),
            "shortfall": shortfall,
            "in_repair": law_of(repair, windows.depot),
        }
        results |= as_outputs(laws)
    return results


def _depot_demand(system: Mapping[str, Array], inspection: str) -> DepotDemand:
    sent, condemned = 1 - system["base_repair_fraction"], system["condemnation_fraction"]
    repair_time, lead_time = system["depot_repair_time"], system["procurement_lead_time"]
    # A time that no unit takes must not stretch the range of ages, which the windows are sized for.
    repair_time = jnp.where(condemned < 1, repair_time, 0.0)
    lead_time = jnp.where(condemned > 0, lead_time, repair_time)
    return DepotDemand(
        system["demand_rate"],
        sizes_of(system),
        sent * (1 - condemned),
        sent * condemned,
        repair_time,
        jnp.where(lead_time >= repair_time, lead_time, repair_time),
        inspection,
    )


def _own_transform(
    system: Mapping[str, Array], sizes: Sizes, z: Array, delay: Array, inspection: str
) -> Array:
    """The generating function of the units in base repair or on their way, at [z, delay, base]."""
    kept, point = system["base_repair_fraction"], z[:, None, None]
    repair_time = system["base_repair_time"][None, None]
    ship_time = system["ship_time"][None, None] + delay[None, :, None]
    together = jnp.where(repair_time < ship_time, repair_time, ship_time)
    exponent = (
        together * sizes.change(point - 1)
        + (repair_time - together) * marked(sizes, inspection, (kept, point))
        + (ship_time - together) * marked(sizes, inspection, (1 - kept, point))
    )
    return jnp.exp(system["demand_rate"][None, None] * exponent)
