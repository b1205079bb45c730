"""The public kernels' form for a ``variance_to_mean``, whose laws are stored in windows."""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.kernels.echelons.network import network_of
from rotables.kernels.geometric.measures import (
    GeometricWindows,
    evaluate_geometric,
    evaluate_geometric_location,
    stocked_network,
)
from rotables.kernels.geometric.windows import location_windows, network_windows
from rotables.kernels.guards import Refusal
from rotables.kernels.laws.mixtures import Moments, RateRule, above_any_node, mixed

_BY_DEMAND = ("fill_rate", "depot_fill_rate", "waiting_time")
_HARDLY_ANY = 1e-100
"""In place of no demand, so that a derivative sees the sizes of the first requisitions."""


class LumpyWindows(NamedTuple):
    """Static array lengths for lumpy demand. All but the last are those of ``GeometricWindows``."""

    depot: int
    backorders: int
    local: int
    levels: int
    large: int
    lots: int
    depot_filled: int
    base_filled: int
    nodes: int
    """Of the quadrature over an uncertain rate."""

    @property
    def at_one_rate(self) -> GeometricWindows:
        """Without the nodes."""
        return GeometricWindows(*(getattr(self, name) for name in GeometricWindows._fields))


def needed_by_network(
    xp: ModuleType, values: Mapping[str, AnyArray], method: str, policy: str
) -> LumpyWindows:
    """The least lengths for each system, at the highest rate that a node could give it."""
    nodes = xp.zeros_like(values["depot_stock"])
    if "demand_rate_cv" in values:
        nodes = _rate_rule(xp, values).count
        values = _scaled(values, above_any_node(xp, values["demand_rate_cv"]))
    return LumpyWindows(**network_windows(xp, values, method, policy)._asdict(), nodes=nodes)


def with_room_for_less(needed: LumpyWindows, values: Mapping[str, np.ndarray]) -> LumpyWindows:
    """A lower ``demand_rate_cv`` can take more nodes, so the most of any is allowed for."""
    if "demand_rate_cv" not in values:
        return needed
    lower = [values["demand_rate_cv"] * share for share in np.geomspace(0.02, 1, 200)]
    counts = [_rate_rule(np, {**values, "demand_rate_cv": cv}).count for cv in lower]
    return needed._replace(nodes=np.max(counts, 0) + 1)


def lumpy_network(
    values: Mapping[str, Array], method: str, policy: str, windows: LumpyWindows
) -> dict[str, Array]:
    """The results of ``rotables.two_echelon``, with the bases first."""

    def at_known_rates(known: Mapping[str, Array]) -> dict[str, Array]:
        system = stocked_network(jnp, known, policy)
        results = evaluate_geometric(system, method, windows.at_one_rate)
        is_demanded = known["demand_rate"].sum(0) > 0
        shares = results["fill_rate"], results["in_stock_probability"]
        return results | {"fill_rate": jnp.where(is_demanded[None], *shares)}

    if "demand_rate_cv" not in values:
        return at_known_rates(values)
    cv = values["demand_rate_cv"]
    rule = _rate_rule(jnp, lax.stop_gradient(values))

    def at_node(number: Array) -> tuple[Array, tuple[dict[str, Array], Moments]]:
        factor = rule.factor(jnp, number, cv)
        results = at_known_rates(_scaled(values, factor))
        for name in _BY_DEMAND:
            results[name] *= jnp.broadcast_to(factor, results[name].shape)
        pipeline = Moments(results["pipeline_mean"], results["pipeline_variance"])
        return rule.weight(number, cv), (results, pipeline)

    results, pipeline = mixed(at_node, rule.count, most=windows.nodes)
    return results | {"pipeline_variance": pipeline.variance}


def network_refusals(values: Mapping[str, Array], is_pooled: bool) -> list[Refusal]:
    """Where binomial stocks would not be what was asked for."""
    sends = values["demand_rate"] * (1 - values["base_repair_fraction"]) > 0
    ratio = values["variance_to_mean"]
    highest = jnp.where(sends, ratio, 1).max(0)
    differs = highest > jnp.where(sends, ratio, jnp.inf).min(0)
    condemned = values["condemnation_fraction"]
    scraps = (highest > 1) & (condemned > 0)
    overtakes = values["depot_repair_time"] != values["procurement_lead_time"]
    needs_pooling = scraps & (condemned < 1) & overtakes & (sends.sum(0) > 1)
    return [
        Refusal(
            differs,
            "variance_to_mean",
            "differs between bases; the kernel needs one ratio for a part, unlike "
            "rotables.two_echelon",
        ),
        Refusal(
            needs_pooling & (not is_pooled),
            "variance_to_mean",
            "is above 1 with both repair and scrap; the kernel takes that only with "
            'method="pooled_turnaround", which is an approximation',
        ),
        Refusal(
            scraps & (values["order_quantity"] > values["depot_stock"] + 1),
            "order_quantity",
            "is above depot_stock + 1, which is the most with a variance_to_mean above 1",
        ),
    ]


def needed_by_location(xp: ModuleType, values: Mapping[str, AnyArray], policy: str) -> LumpyWindows:
    """The least lengths for each system. An uncertain rate has a closed form here."""
    window, large, lots, filled = location_windows(xp, _with_some_demand(xp, values), policy)
    unused = 0 * window
    return LumpyWindows(window, unused, unused, unused, large, lots, filled, unused, unused)


def lumpy_location(
    values: Mapping[str, Array], policy: str, windows: LumpyWindows
) -> dict[str, Array]:
    """The results of ``rotables.single_location``."""
    lengths = windows.at_one_rate
    results = evaluate_geometric_location(_with_some_demand(jnp, values), policy, lengths)
    is_idle = values["demand_rate"][0] == 0
    return results | {
        "fill_rate": jnp.where(is_idle, results["in_stock_probability"], results["fill_rate"]),
        "waiting_time": jnp.where(is_idle, 0, results["waiting_time"]),
    }


def _with_some_demand(xp: ModuleType, values: Mapping[str, AnyArray]) -> dict[str, AnyArray]:
    is_idle = values["demand_rate"] == 0
    return {
        **values,
        "demand_rate": values["demand_rate"] + is_idle * _HARDLY_ANY,
        "order_quantity": xp.where(is_idle[0], 1.0, values["order_quantity"]),
    }


def _rate_rule(xp: ModuleType, values: Mapping[str, AnyArray]) -> RateRule:
    network = network_of(xp, values)
    at_stake = network.depot_mean + network.local_mean.max(0)
    return RateRule.of(xp, values["demand_rate_cv"], at_stake)


def _scaled(values: Mapping[str, AnyArray], factor: AnyArray) -> dict[str, AnyArray]:
    return {**values, "demand_rate": values["demand_rate"] * factor[None]}
