"""The public kernel: parameters as in ``rotables.multi_echelon``, with a static network."""

import graphlib
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rotables.batch.kernel import LARGEST_DEFECT
from rotables.errors import ParameterError
from rotables.kernels.echelons.public import bases_first
from rotables.kernels.echelons.windows import LARGEST_SMALL_MEAN
from rotables.kernels.guards import check_choice, require_float64
from rotables.kernels.laws.heads import per_demand
from rotables.kernels.laws.size_bounds import highest_count
from rotables.kernels.networks.measures import NodeWindows, evaluate_node

_Node = tuple[int, int]
"""A part, and a base or −1 for the depot."""
_DEPOT = -1


class _Route(NamedTuple):
    """A way that a demand on a node takes."""

    supplier: _Node | None
    chance: Array
    delay: Array


class _Solved(NamedTuple):
    """A node."""

    measures: dict[str, Array]
    reach: Array
    """Its mean pipeline if no supplier held any stock."""
    fits: Array
    """Whether the window holds its laws."""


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
    nodes = [(part, site) for part in range(len(causes)) for site in (_DEPOT, *bases)]
    routes = {node: _routes(values, causes, parents, node) for node in nodes}
    network = _Network(values, routes, has_lots="order_quantity" in parameters)
    solved = network.solve(window)
    void = jnp.where(jnp.stack([node.fits for node in solved.values()]).all(0), 1.0, jnp.nan)

    def gathered(name: str, sites: Sequence[int]) -> Array:
        by_part = [
            jnp.stack([solved[part, site].measures[name] * void for site in sites], -1)
            for part in range(len(causes))
        ]
        return by_part[0] if cause_fraction is None else jnp.stack(by_part, -2)

    results = {
        "backorders": gathered("users_backorders", bases),
        "all_backorders": gathered("backorders", bases),
    }
    for name in ("fill_rate", "on_hand", "in_stock_probability", "no_backorder_probability"):
        results[name] = gathered(name, bases)
    for name in ("backorders", "fill_rate", "on_hand"):
        results[f"depot_{name}"] = gathered(name, [_DEPOT])[..., 0]
    return results


def _routes(
    values: dict[str, Array], causes: np.ndarray, parents: np.ndarray, node: _Node
) -> list[_Route]:
    """Resupply, repair that needs no component, and repair that needs each."""
    part, site = node
    if site == _DEPOT:
        repaired = 1 - values["condemnation_fraction"][..., part]
        repair_time = values["depot_repair_time"][..., part]
        resupply = _Route(None, 1 - repaired, values["procurement_lead_time"][..., part])
    else:
        repaired = values["base_repair_fraction"][site, ..., part]
        repair_time = values["base_repair_time"][site, ..., part]
        parent = part, int(parents[site])
        resupply = _Route(parent, 1 - repaired, values["ship_time"][site, ..., part])
    needing = [
        _Route((int(component), site), repaired * causes[part, component], repair_time)
        for component in np.flatnonzero(causes[part])
    ]
    return [resupply, _Route(None, repaired * (1 - causes[part].sum()), repair_time), *needing]


class _Network:
    """Demands are passed up from the customers, and then laws come down from the suppliers."""

    def __init__(
        self, values: dict[str, Array], routes: dict[_Node, list[_Route]], has_lots: bool
    ) -> None:
        self.values = values
        self.routes = routes
        self.has_lots = has_lots
        self.zero = 0 * values["depot_stock"][..., 0]
        suppliers = {
            node: [way.supplier for way in routes[node] if way.supplier] for node in routes
        }
        self.suppliers_first = list(graphlib.TopologicalSorter(suppliers).static_order())
        self.rate = {node: self._user_rate(node) for node in routes}
        for node in reversed(self.suppliers_first):
            for supplier, chance, _ in routes[node]:
                if supplier:
                    self.rate[supplier] = self.rate[supplier] + chance * self.rate[node]

    def solve(self, window: int) -> dict[_Node, _Solved]:
        solved = dict[_Node, _Solved]()
        for node in self.suppliers_first:
            solved[node] = self._solve_node(node, solved, window)
        return solved

    def _solve_node(self, node: _Node, solved: dict[_Node, _Solved], window: int) -> _Solved:
        rate = self.rate[node]
        waits = [
            (solved[supplier], per_demand(chance * rate, self.rate[supplier]))
            for supplier, chance, _ in self.routes[node]
            if supplier
        ]
        local_mean = rate * sum(route.chance * route.delay for route in self.routes[node])
        owed = sum(share * supplier.measures["backorders"] for supplier, share in waits)
        laws = [supplier.measures["excess"] for supplier, _ in waits]
        buys = self.has_lots and node[1] == _DEPOT
        scraps = rate * self.values["condemnation_fraction"][..., node[0]] > 0
        lot = jnp.where(buys & scraps, self.values["order_quantity"][..., node[0]], 1)
        inputs = {
            "local_mean": local_mean,
            "stock": self._stock(node),
            "lot": lot,
            # A node with no supplier has one that is never short.
            "laws": jnp.stack(laws or [1 + self.zero[None]], 1),
            "shares": jnp.stack([share for _, share in waits] or [self.zero]),
            "mean": local_mean + owed,
        }
        is_large = window > LARGEST_SMALL_MEAN
        windows = NodeWindows(window, window, is_large, lot=window if buys else 1, filled=0)
        measures = evaluate_node(inputs, windows)
        users_share = per_demand(self._user_rate(node), rate)
        measures["users_backorders"] = measures["backorders"] * users_share

        reach = local_mean + lot - 1 + sum(share * supplier.reach for supplier, share in waits)
        fits = (highest_count(jnp, reach, reach) < window) & (measures["defect"] <= LARGEST_DEFECT)
        return _Solved(measures, reach, fits)

    def _user_rate(self, node: _Node) -> Array:
        part, site = node
        return self.zero if site == _DEPOT else self.values["demand_rate"][site, ..., part]

    def _stock(self, node: _Node) -> Array:
        part, site = node
        if site == _DEPOT:
            return self.values["depot_stock"][..., part]
        return self.values["base_stock"][site, ..., part]
