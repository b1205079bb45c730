"""A catalogue's graph, with what a plan may do at each node."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rotables.batch.graph import Graph
from rotables.declaring.arguments import checked_systems
from rotables.models.multi_echelon.network import graph_of, structure_of
from rotables.models.multi_echelon.solving import users_share
from rotables.models.registry import MODELS
from rotables.planning.budget.frontier import Frontier, Loss
from rotables.planning.budget.stock_limits import StockLimits, by_site
from rotables.planning.budget.stock_tables import NEGLIGIBLE, StockTables
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.scenarios import Scenarios, block_arguments, naming_rows


class Sites(NamedTuple):
    """Arrays by node."""

    row: np.ndarray
    """−1 for a depot, and for a base that only pads its part."""
    part: np.ndarray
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

    def of(self, nodes: np.ndarray) -> "Sites":
        """Those of some nodes."""
        return Sites(*(values[nodes] for values in self))

    def loss(self, loss_of: Loss, short: np.ndarray, fill_rate: np.ndarray | None) -> np.ndarray:
        """From all backorders and the fill rate at [node, a, b], the users' loss there."""
        if fill_rate is not None:
            fill_rate = fill_rate[None]
        backorders, nothing = (short * self.users_share[:, None, None])[None], np.zeros(1, int)
        tables = StockTables(
            nothing, self.row[None], self.units[None], nothing, nothing, backorders, fill_rate
        )
        return loss_of(tables)[0] * (self.row >= 0)[:, None, None]

    def cost(self, stocks: np.ndarray) -> np.ndarray:
        """Above the least, of one family's stocks at [point, node]."""
        starts = np.flatnonzero(np.diff(self.part, prepend=-1))
        added = np.add.reduceat(stocks - self.least, starts, 1)
        return np.maximum(added - self.spare[starts], 0) @ self.price[starts]

    def frontier(
        self, stocks: np.ndarray, short: np.ndarray, loss: np.ndarray, judged: np.ndarray
    ) -> Frontier:
        """Those of a family's points that no cheaper one matches, by the ``judged`` loss."""
        cost = self.cost(stocks)
        order = np.lexsort((judged, cost))
        best = np.minimum.accumulate(judged[order])
        floor = NEGLIGIBLE * min(best[0], 1)
        points = order[np.append(True, (best[1:] < best[:-1]) & (best[:-1] - best[-1] > floor))]
        bases = np.flatnonzero(self.row >= 0)
        depots = np.searchsorted(self.part, self.part[bases])
        return Frontier(
            np.zeros(len(points), int),
            cost[points],
            loss[points],
            np.full(len(points), len(bases)),
            np.tile(self.row[bases], len(points)),
            stocks[np.ix_(points, depots)].ravel(),
            stocks[np.ix_(points, bases)].ravel(),
            (short * self.users_share)[np.ix_(points, bases)].ravel(),
        )


class Stocking(NamedTuple):
    """One block of a catalogue."""

    graph: Graph
    sites: Sites
    options: Mapping[str, Any]


def stocking_of(
    catalogue: Catalogue, block: Block, limits: StockLimits, options: Mapping[str, Any]
) -> Stocking:
    """Check the block, and lay its limits out by node."""
    model, rows = MODELS[catalogue.model.name], block.rows
    arguments = block_arguments(catalogue, Scenarios(), block) | dict(options)
    with naming_rows(catalogue, block):
        systems = checked_systems(model, arguments | {"depot_stock": 10**9, "base_stock": 0})
    graph, (least, most) = graph_of(systems, structure_of(systems, arguments)), limits.boxes(rows)
    nodes, leads = graph.nodes, rows[graph.nodes.part, 0]
    today = by_site(*limits.today, rows) if limits.today else most
    sites = Sites(
        np.pad(rows, [(0, 0), (1, 0)], constant_values=-1).ravel(),
        nodes.part,
        least.ravel().astype(int),
        most.ravel().astype(int),
        today.ravel().astype(int),
        limits.price[leads],
        limits.spare[leads],
        limits.weight[leads],
        nodes.user_rate * nodes.user_size,
        users_share(graph),
    )
    return Stocking(graph, sites, model.choices(arguments))
