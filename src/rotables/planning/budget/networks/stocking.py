"""A catalogue's graph, with what a plan may do at each node."""

from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph, chosen_runs
from rotables.declaring.options import Options
from rotables.models.multi_echelon.measures import users_share
from rotables.models.multi_echelon.network import graph_of
from rotables.models.multi_echelon.structure import structure_of
from rotables.planning.budget.frontier import Found, Frontier, Loss, loss_at, unmatched
from rotables.planning.budget.stock_limits import StockLimits, by_site, open_systems
from rotables.planning.budget.stock_tables import NEGLIGIBLE
from rotables.tables.catalogue import Block, Catalogue


class Sites(NamedTuple):
    """Arrays by node."""

    row: np.ndarray
    """−1 for a depot, and for a base that only pads its part."""
    least: np.ndarray
    most: np.ndarray
    today: np.ndarray
    """Above this, a unit has to be brought; without moves it is the most."""
    price: np.ndarray
    spare: np.ndarray
    weight: np.ndarray
    units: np.ndarray
    """Those that its users ask for per unit time."""
    users_share: np.ndarray
    issuing_row: np.ndarray
    issued_units: np.ndarray
    """The row and the units of the users who draw on the node's shelf, which may be the depot's."""

    def of(self, nodes: np.ndarray) -> "Sites":
        """Those of some nodes."""
        return Sites(*(values[nodes] for values in self))


class Stocking(NamedTuple):
    """Families of one block of a catalogue. Nodes are in order of family, part and site.

    A *point* is a way to stock one family, and has an *entry* for each of that family's nodes.
    """

    graph: Graph
    sites: Sites
    width: int
    """The sites of each part, of which the depot is the first."""
    options: Options

    @property
    def sizes(self) -> np.ndarray:
        """Each family's nodes."""
        return np.bincount(self.graph.nodes.family)

    def of(self, families: np.ndarray) -> "Stocking":
        """Some of the families, numbered anew."""
        graph, original = self.graph.copies(families)
        return self._replace(graph=graph, sites=self.sites.of(original))

    def entries(self, family: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The point and the node of each entry, for points of these families."""
        return chosen_runs(self.sizes, family)

    def loss(
        self, loss_of: Loss, node: np.ndarray, short: np.ndarray, fill_rate: np.ndarray | None
    ) -> np.ndarray:
        """The users' loss, from all backorders and the fill rate at [node, choice of stock]."""
        sites = self.sites
        row = sites.row if fill_rate is None else sites.issuing_row
        units = sites.units if fill_rate is None else sites.issued_units
        has_users = units[node] > 0
        used = node[has_users]
        loss = np.zeros(short.shape)
        loss[has_users] = loss_at(
            loss_of,
            row[used],
            short[has_users] * sites.users_share[used, None],
            units[used],
            None if fill_rate is None else fill_rate[has_users],
        )
        return loss

    def unowned(self, node: np.ndarray, stock: np.ndarray) -> np.ndarray:
        """For each part among some entries, its units above the least stock and the spare ones."""
        added = (stock - self.sites.least[node]).reshape(-1, self.width).sum(1)
        return added - self.sites.spare[node[:: self.width]]

    def cost(self, point: np.ndarray, node: np.ndarray, stock: np.ndarray) -> np.ndarray:
        """That of each point, above the least stock."""
        paid = np.maximum(self.unowned(node, stock), 0) * self.sites.price[node[:: self.width]]
        return np.bincount(point[:: self.width], paid)

    def frontier(
        self,
        family: np.ndarray,
        stock: np.ndarray,
        short: np.ndarray,
        loss: np.ndarray,
        judged: np.ndarray,
    ) -> Frontier:
        """Those points that no cheaper one matches, by the ``judged`` loss."""
        point, node = self.entries(family)
        cost, lengths = self.cost(point, node, stock), self.sizes[family]
        kept = unmatched(family, cost, judged)
        own, best = family[kept], judged[kept]
        first, last = np.searchsorted(own, own), np.searchsorted(own, own, "right") - 1
        to_save = np.roll(best, 1) - best[last]
        kept = kept[(kept == kept[first]) | (to_save > NEGLIGIBLE * np.minimum(best[first], 1))]

        number, entry = chosen_runs(lengths, kept)
        is_base = self.sites.row[node[entry]] >= 0
        entry, node = entry[is_base], node[entry[is_base]]
        return Frontier(
            family[kept],
            cost[kept],
            loss[kept],
            np.bincount(number[is_base]),
            self.sites.row[node],
            stock[entry - entry % self.width],
            stock[entry],
            short[entry] * self.sites.users_share[node],
        )

    def stock_in(self, found: Found) -> np.ndarray:
        """A plan's, by node."""
        row = self.sites.row.reshape(-1, self.width)
        return by_site(found.depot_stock, found.base_stock, row[:, 1:]).astype(int).ravel()


def stocking_of(
    catalogue: Catalogue, block: Block, limits: StockLimits, options: Options
) -> Stocking:
    """Check the block, and lay its limits out by node."""
    rows = block.rows
    systems, options = open_systems(catalogue, block, options)
    graph = graph_of(systems, structure_of(systems, options))
    nodes = graph.nodes
    leads = rows[nodes.part, 0]
    least, most = limits.boxes(rows)
    today = by_site(*limits.today, rows) if limits.today else most
    row = np.pad(rows, [(0, 0), (1, 0)], constant_values=-1).ravel()
    units = nodes.user_rate * nodes.user_size
    at_depot = np.flatnonzero((row >= 0) & (catalogue.column("users_at_depot", 0)[row] > 0))
    depot = at_depot - at_depot % (rows.shape[1] + 1)
    users_of = np.arange(len(row))  # The node whose users draw on each node's shelf.
    users_of[depot] = at_depot
    users_of[at_depot] = depot
    sites = Sites(
        row,
        least.ravel().astype(int),
        most.ravel().astype(int),
        today.ravel().astype(int),
        limits.price[leads],
        limits.spare[leads],
        limits.weight[leads],
        units,
        users_share(graph),
        row[users_of],
        units[users_of],
    )
    whole = Stocking(graph, sites, rows.shape[1] + 1, options)
    return whole.of(np.arange(len(whole.sizes)))
