"""The public kernel: parameters as in ``rotables.multi_echelon``, with a static network."""

import graphlib
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rotables.batch.kernel import LARGEST_DEFECT
from rotables.errors import ParameterError
from rotables.kernels.echelons.public import bases_first
from rotables.kernels.guards import check_choice, require_float64
from rotables.kernels.laws.heads import per_demand
from rotables.kernels.laws.size_bounds import highest_count
from rotables.kernels.networks.measures import NodeWindows, evaluate_node

_Node = tuple[int, int]
"""A part, and a base or −1 for the depot."""


def multi_echelon(
    *,
    demand_rate: ArrayLike,
    parent: ArrayLike = -1,
    cause_fraction: ArrayLike | None = None,
    method: str = "exact",
    window: int = 128,
    **parameters: ArrayLike,
) -> dict[str, Array]:
    """The stock measures of ``rotables.multi_echelon`` for single units, as a dictionary.

    ``parent``, which has one entry for each base, ``cause_fraction`` and ``window`` are static.
    With components, only ``method="independent"`` is offered. A system whose pipelines outgrow
    the ``window`` gets NaN.
    """
    require_float64()
    causes = np.zeros((1, 1)) if cause_fraction is None else np.asarray(cause_fraction, float)
    check_choice("method", method, ("independent",) if causes.any() else ("exact", "independent"))
    if "repair_servers" in parameters:
        raise ParameterError("repair_servers", "is given; multi_echelon has unlimited repair")
    values = bases_first(jnp, {"demand_rate": demand_rate, **parameters})
    if cause_fraction is None:
        values = {name: value[..., None] for name, value in values.items()}
    bases = range(len(values["demand_rate"]))
    parents = np.broadcast_to(parent, len(bases)).astype(int)
    routes = {
        (p, b): _routes(values, causes, parents, p, b)
        for p in range(len(causes))
        for b in (-1, *bases)
    }
    order = list(
        graphlib.TopologicalSorter(
            {n: [r[0] for r in routes[n] if r[0]] for n in routes}
        ).static_order()
    )

    zero = 0 * values["depot_stock"][..., 0]
    users = {(p, b): values["demand_rate"][b, ..., p] if b >= 0 else zero for p, b in routes}
    rate, reach, found = dict(users), dict[_Node, Any](), dict[_Node, Any]()
    for node in reversed(order):
        for supplier, chance, _ in routes[node]:
            if supplier:
                rate[supplier] = rate[supplier] + chance * rate[node]
    for part, base in order:
        node, buys = (part, base), base < 0 and "order_quantity" in parameters
        waits = [
            (s, per_demand(chance * rate[node], rate[s])) for s, chance, _ in routes[node] if s
        ]
        own = rate[node] * sum(chance * delay for _, chance, delay in routes[node])
        scraps = rate[node] * values["condemnation_fraction"][..., part] > 0
        inputs = {
            "local_mean": own,
            "stock": values["depot_stock"][..., part]
            if base < 0
            else values["base_stock"][base, ..., part],
            "lot": jnp.where(buys & scraps, values["order_quantity"][..., part], 1),
            "laws": jnp.stack([found[s]["excess"] for s, _ in waits] or [1 + zero[None]], 1),
            "shares": jnp.stack([share for _, share in waits] or [zero]),
            "mean": own + sum(share * found[s]["backorders"] for s, share in waits),
        }
        found[node] = evaluate_node(
            inputs, NodeWindows(window, window, window > 256, window if buys else 1, 0)
        )
        reach[node] = own + inputs["lot"] - 1 + sum(share * reach[s] for s, share in waits)
        found[node]["fits"] = (highest_count(jnp, reach[node], reach[node]) < window) & (
            found[node]["defect"] <= LARGEST_DEFECT
        )
        found[node]["users"] = found[node]["backorders"] * per_demand(users[node], rate[node])

    void = jnp.where(jnp.stack([one["fits"] for one in found.values()]).all(0), 1.0, jnp.nan)

    def gathered(name: str, sites: Any) -> Array:
        by_part = [
            jnp.stack([found[p, b][name] * void for b in sites], -1) for p in range(len(causes))
        ]
        return by_part[0] if cause_fraction is None else jnp.stack(by_part, -2)

    same = ("fill_rate", "on_hand", "in_stock_probability", "no_backorder_probability")
    names = {"backorders": "users", "all_backorders": "backorders"} | {name: name for name in same}
    return {name: gathered(source, bases) for name, source in names.items()} | {
        f"depot_{name}": gathered(name, [-1])[..., 0] for name in ("backorders", *same[:2])
    }


def _routes(
    values: dict[str, Array], causes: np.ndarray, parents: np.ndarray, part: int, base: int
) -> list[tuple[_Node | None, Array, Array]]:
    """Each one's supplier, chance and delay."""
    if base < 0:
        kept, repair = (
            1 - values["condemnation_fraction"][..., part],
            values["depot_repair_time"][..., part],
        )
        away = None, 1 - kept, values["procurement_lead_time"][..., part]
    else:
        kept, repair, ship = (
            values[n][base, ..., part]
            for n in ("base_repair_fraction", "base_repair_time", "ship_time")
        )
        away = (part, int(parents[base])), 1 - kept, ship  # type: ignore[assignment]
    needing = [
        ((int(k), base), kept * causes[part, k], repair) for k in np.flatnonzero(causes[part])
    ]
    return [away, (None, kept * (1 - causes[part].sum()), repair), *needing]
