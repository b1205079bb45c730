"""One family of a support network. Demands are passed upwards first, and units then come down."""

from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph, depths
from rotables.simulation.replication import Pace
from rotables.simulation.stock_point import (
    Observed,
    Period,
    Tally,
    Units,
    failures,
    issue,
    issued_at_once,
    merged,
    merged_by_source,
    observe,
    occupancy,
    order_rate,
    procure,
    shelf_tallies,
    side_by_side,
)
from rotables.simulation.system import System
from rotables.simulation.times import TimeLaw, time_laws

# A demand's routes are numbered: the two without a supplier, as in ``Nodes.chances``, then links.
_REPAIR, SCRAP, _FIRST_LINK = range(3)
_USERS = -1
"""In place of a link, for the demands of a node's users."""


def pace(system: System) -> Pace:
    """How the family's time scales compare."""
    nodes, links = system["graph"]
    repairs = [law.reach for law in time_laws(nodes.times[:, _REPAIR], system["repair_cv"])]
    longest = np.maximum(repairs, nodes.times[:, SCRAP] * (nodes.rate > 0))
    settling = longest.copy()
    for _ in range(depths(len(longest), links.node, links.supplier).max()):
        np.maximum.at(settling, links.node, longest[links.node] + settling[links.supplier])
    units = nodes.rate * nodes.size
    cycles = nodes.lot / np.where(nodes.lot > 1, units * nodes.chances[:, SCRAP], np.inf)
    groups = units if system["repair_cv"].any() else nodes.rate
    return Pace(nodes.user_rate.sum(), units, settling.max(), cycles.max(), groups.sum())


def run(rng: np.random.Generator, system: System, period: Period) -> Observed:
    """One run, with its tallies by node.

    Where a demand goes depends on no stock, so all demands are routed first, from the users up.
    A node's resupply then depends only on what its suppliers issue, so the nodes are served from
    the top down.
    """
    graph = system["graph"]
    nodes = range(len(graph.nodes.rate))
    suppliers_first = np.argsort(graph.depths(), kind="stable").tolist()
    users = [failures(rng, system, node, period.end) for node in nodes]
    path = _Path(rng, system, period, users)
    for node in reversed(suppliers_first):
        path.route(node)
    tallies = {node: path.serve(node) for node in suppliers_first}
    requisitions = sum(len(stream.time) for stream in users)
    return Observed(side_by_side([tallies[node] for node in nodes]), requisitions)


class _Demand(NamedTuple):
    """All that is asked of one node."""

    units: Units
    source: np.ndarray
    """The link by which each group came, or ``_USERS``."""
    repairable: Units
    """Those that the node repairs without waiting for a supplier."""
    scrapped: Units


class _Path:
    """One sample path, filled in node by node."""

    def __init__(
        self, rng: np.random.Generator, system: System, period: Period, users: list[Units]
    ) -> None:
        self.rng = rng
        self.system = system
        self.period = period
        self.users = users
        graph: Graph = system["graph"]
        self.nodes, self.links = graph
        self.starts = graph.starts
        self.demands: dict[int, _Demand] = {}
        # By link: the demands that go up it, and the units that its supplier issues for them.
        self.sent: dict[int, Units] = {}
        self.released: dict[int, Units] = {}
        # By node, for those whose users draw on their supplier's shelf.
        self.from_the_shelf: dict[int, dict[str, Tally]] = {}

    def route(self, node: int) -> None:
        """Gather a node's demands, and send each down one route. Its customers come first."""
        customers = self._links_to_customers(node)
        streams = [self.users[node], *(self.sent[link] for link in customers)]
        units, source = merged_by_source(streams, [_USERS, *customers])
        suppliers = self._links_to_suppliers(node)
        chances = np.cumsum([*self.nodes.chances[node], *self.links.chance[suppliers]])
        route = np.searchsorted(chances, chances[-1] * self.rng.random(len(units.time)), "right")
        repairable = units.at(route == _REPAIR)
        self.demands[node] = _Demand(units, source, repairable, units.at(route == SCRAP))
        for number, link in enumerate(suppliers, _FIRST_LINK):
            self.sent[link] = units.at(route == number)

    def serve(self, node: int) -> dict[str, Tally]:
        """Resupply a node, issue its units, and tally it. Its suppliers come first."""
        demand = self.demands[node]
        entering_repair, repaired = self._repairs(node)
        placed = procure(demand.scrapped, int(self.nodes.lot[node]), self.system["policy"])
        bought = placed.after(self.rng, TimeLaw(self.nodes.times[node, SCRAP]))
        resupply, _ = merged(repaired, bought, *self._shipments(node))
        to_users = self._issue(node, resupply)
        tallies = self._observe_shelf(node, resupply)
        return tallies | {
            "all_backorders": tallies["backorders"],
            "backorders": occupancy(self.users[node], to_users, self.period).mean,
            "in_repair": occupancy(entering_repair, repaired, self.period).mean,
            "order_rate": order_rate(placed, self.period),
        }

    def _repairs(self, node: int) -> tuple[Units, Units]:
        """The units that enter repair and those that leave it. Some first wait for a component."""
        law = TimeLaw(self.nodes.times[node, _REPAIR], self.system["repair_cv"][node])
        plain = self.demands[node].repairable
        components = [link for link in self._links_to_suppliers(node) if self.links.is_repair[link]]
        entering, _ = merged(plain, *(self.sent[link] for link in components))
        started = [plain, *(self.released[link] for link in components)]
        repaired, _ = merged(*(units.after(self.rng, law) for units in started))
        return entering, repaired

    def _shipments(self, node: int) -> list[Units]:
        """What arrives from each supplier of the node's part."""
        return [
            self.released[link].after(self.rng, TimeLaw(self.links.delay[link]))
            for link in self._links_to_suppliers(node)
            if not self.links.is_repair[link]
        ]

    def _issue(self, node: int, resupply: Units) -> Units:
        """Release units to each customer. Returns those for the node's users."""
        demand = self.demands[node]
        issued, owner = issue(demand.units, self.nodes.stock[node], resupply)
        bound_for = demand.source[owner]
        for link in self._links_to_customers(node):
            self.released[link] = issued.at(bound_for == link)
        return issued.at(bound_for == _USERS)

    def _observe_shelf(self, node: int, resupply: Units) -> dict[str, Tally]:
        """What the node's stock achieves, which is also noted for customers who draw on it."""
        demand = self.demands[node]
        stock = self.nodes.stock[node]
        tallies, due = observe(demand.units, resupply, stock, self.period, self.nodes.size[node])
        tallies |= self.from_the_shelf.get(node, {})
        for link in self._links_to_customers(node):
            customer = int(self.links.node[link])
            if self.system["users_at_depot"][customer]:
                theirs = demand.source == link
                filled = issued_at_once(demand.units, resupply, stock, self.period, theirs)
                self.from_the_shelf[customer] = shelf_tallies(tallies, filled)
        return tallies | due.tallies("pipeline", distributions=False)

    def _links_to_suppliers(self, node: int) -> range:
        return range(self.starts[node], self.starts[node + 1])

    def _links_to_customers(self, node: int) -> list[int]:
        return np.flatnonzero(self.links.supplier == node).tolist()
