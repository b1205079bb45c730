"""One location with several independent streams of requisitions (Shanker, 1977, chapter 3).

Net stock is Z − Y. The pipeline Y counts the units scrapped within the last lead time and the
repairable ones that failed within their repair time. The position Z is independent of it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rotables.kernels.laws.counts import Window, as_outputs
from rotables.kernels.laws.heads import per_demand
from rotables.kernels.laws.order_sizes import circle, law_of, marked, share_of, sizes_of
from rotables.kernels.laws.position import position_law
from rotables.kernels.laws.profiles import at_least_zero, at_stock, profiles
from rotables.kernels.laws.self_check import mismatch, window_defect, worst
from rotables.kernels.location.renewal import renewal_transforms


class LocationWindows(NamedTuple):
    """Static array lengths for a single location."""

    units: int
    sizes: int
    lot: int
    arrivals: int
    """Arrivals of a renewal stream; 0 if all streams are Poisson."""
    nodes: int
    """Quadrature nodes; 0 if no renewal stream has both repairable and scrapped units."""


def evaluate_location(
    system: Mapping[str, Array],
    inspection: str,
    policy: str,
    windows: LocationWindows,
    *,
    distributions: bool = False,
) -> dict[str, Array]:
    """The results of ``rotables.single_location`` for one system."""
    rate, condemned, sizes = (
        system["demand_rate"],
        system["condemnation_fraction"],
        sizes_of(system),
    )
    size_pmf, unit_rate = sizes.pmf(windows.sizes), rate * sizes.mean
    drawdown, order_rate = position_law(
        share_of(size_pmf, condemned, inspection) @ rate,
        system["order_quantity"],
        policy,
        windows.lot,
    )
    z = circle(windows.units)[:, None]
    scrapped, repairable = (marked(sizes, inspection, (p, z)) for p in (condemned, 1 - condemned))
    repair, lead = rate * system["repair_time"], rate * system["procurement_lead_time"]
    in_repair = (1 - condemned) * sizes.mean @ repair
    mean = in_repair + condemned * sizes.mean @ lead
    repair, lead = jnp.where(condemned < 1, repair, lead), jnp.where(condemned > 0, lead, repair)
    near, far = jnp.where(repair <= lead, repair, lead), jnp.where(repair <= lead, lead, repair)
    later = jnp.where((repair <= lead)[None], scrapped, repairable)
    away, seen = _transforms(sizes.change(z - 1), later, near, far, system["arrival_cv"], windows)

    position = jnp.fft.rfft(drawdown, windows.units)
    pipeline = law_of(away.prod(1), windows.units)
    shortfall = law_of(away.prod(1) * position, windows.units)
    short_mean = mean + jnp.arange(windows.lot) @ drawdown
    results = at_stock(profiles(shortfall.pmf, short_mean), system["stock"])

    # A stream's arrivals see their own past as an arrival does, and the others' at random.
    same_stream = jnp.eye(len(rate), dtype=bool)[None]
    met = jnp.where(same_stream, seen[:, None], away[:, None]).prod(2) * position[:, None]
    by_stock = profiles(law_of(met, windows.units).pmf, jnp.zeros_like(rate), size_pmf)
    fill_rates = at_stock(by_stock, jnp.full_like(rate, system["stock"]))["fill_rate"]
    filled = per_demand(unit_rate @ fill_rates, unit_rate.sum())
    results |= {
        "fill_rate": jnp.where(unit_rate.sum() > 0, filled, results["in_stock_probability"]),
        "waiting_time": per_demand(results["backorders"], unit_rate.sum()),
        "pipeline_mean": mean,
        "pipeline_variance": at_least_zero(pipeline.moments()[1]),
        "in_repair": in_repair,
        "order_rate": order_rate,
        "defect": worst(
            window_defect(pipeline, mean),
            window_defect(shortfall, short_mean),
            mismatch(seen[0].real, 1),
        ),
    }
    if distributions:
        one_window = windows._replace(nodes=0)
        repairs, _ = _transforms(
            repairable, repairable, repair, repair, system["arrival_cv"], one_window
        )
        laws = {
            "pipeline": pipeline,
            "drawdown": Window(shortfall.first, drawdown),
            "shortfall": shortfall,
            "in_repair": law_of(repairs.prod(1), windows.units),
        }
        results |= as_outputs(laws)
    return results


def _transforms(
    inner: Array, outer: Array, near: Array, far: Array, cv: Array, windows: LocationWindows
) -> tuple[Array, Array]:
    """Each stream's generating function at [z, stream], at a random moment and at an arrival.

    ``inner`` and ``outer`` are those of one arrival, less 1, within and beyond ``near``.
    """
    poisson = jnp.exp(near[None] * inner + (far - near)[None] * outer)
    if not windows.arrivals:
        return poisson, poisson

    def stream(*arguments: Array) -> tuple[Array, Array]:
        inner, outer, near, far, cv = arguments
        return renewal_transforms(inner, outer, near, far, cv, windows.arrivals, windows.nodes)

    renewal = jax.vmap(stream, (1, 1, 0, 0, 0), 1)(1 + inner, 1 + outer, near, far, cv)
    moment, arrival = (jnp.where((cv == 1)[None], poisson, values) for values in renewal)
    return moment, arrival
