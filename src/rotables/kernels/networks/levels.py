"""Take a graph through its kernels, a depth at a time, with like nodes together.

Suppliers go first. Each node that others wait for leaves the law of its backorders in a store,
from which its customers' kernels get theirs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Diamonds, Graph, Links, Measures
from rotables.batch.grouping import in_pieces
from rotables.batch.systems import Arrays
from rotables.kernels.laws.size_bounds import highest_count
from rotables.kernels.networks.batched import (
    SHORTEST_WINDOW,
    DiamondKernel,
    NodeKernel,
    node_kernels,
    power_of_two,
)

Kernel = NodeKernel | DiamondKernel
Run = Callable[[Kernel, Arrays, np.ndarray], Arrays]
"""From a kernel, its inputs and the nodes that they belong to, to its outputs."""
_FROM_KERNELS = tuple(name for name in Measures._fields if name not in ("mean", "variance"))
_NEGLIGIBLE_MASS = 1e-20
"""A tail that is cut from a law. It is far below the 1e-16 to which backorders are promised."""


def evaluate_graph(
    graph: Graph, diamonds: Sequence[Diamonds], method: str, policy: str, run: Run
) -> Measures:
    """Every node's measures."""
    solver = _Solver(graph, method, policy, run)
    depth = graph.depths()
    is_stock_point = np.ones(len(depth), bool)
    for group in diamonds:
        is_stock_point[group.node] = False
    for level in range(depth.max() + 1):
        links = graph.links.of(np.flatnonzero(depth[graph.links.node] == level))
        solver.solve_nodes(np.flatnonzero((depth == level) & is_stock_point), links)
        for group in diamonds:
            solver.solve_joint_waits(group.of(np.flatnonzero(depth[group.node] == level)))
    return solver.measures


class _Laws:
    """The backorders of the nodes that are solved, end to end, with their moments.

    Any other node has the law of one that is never short, and so has node −1.
    """

    def __init__(self, count: int) -> None:
        self.values = np.ones(1)
        self.start = np.zeros(count + 1, int)
        self.length = np.ones(count + 1, int)
        self.mean = np.zeros(count + 1)
        self.variance = np.zeros(count + 1)

    def put(self, nodes: np.ndarray, laws: np.ndarray) -> None:
        """Keep laws that are at [node, count]."""
        counts = np.arange(laws.shape[1])
        self.mean[nodes] = laws @ counts
        self.variance[nodes] = (laws * (counts - self.mean[nodes, None]) ** 2).sum(1)
        is_kept = np.cumsum(laws[:, ::-1], 1)[:, ::-1] > _NEGLIGIBLE_MASS
        length = is_kept.sum(1)
        self.length[nodes] = length
        self.start[nodes] = len(self.values) + np.cumsum(length) - length
        self.values = np.append(self.values, laws[is_kept])

    def of(self, nodes: np.ndarray, length: int) -> np.ndarray:
        """On a further axis."""
        padded = np.append(self.values, np.zeros(length))
        laws = np.lib.stride_tricks.sliding_window_view(padded, length)[self.start[nodes]]
        laws *= np.arange(length) < self.length[nodes, None]
        return laws


class _Pipelines(NamedTuple):
    """What is known of some nodes' pipelines before their laws are, in requisitions."""

    mean: np.ndarray
    variance: np.ndarray
    reach: np.ndarray
    """The mean if no supplier held any stock."""
    length: np.ndarray
    """Of an array that holds the pipeline's law, and that of each supplier's backorders."""


class _Solver:
    def __init__(self, graph: Graph, method: str, policy: str, run: Run) -> None:
        count = len(graph.nodes.rate)
        self.graph = graph
        self.method = method
        self.policy = policy
        self.run = run
        self.measures = Measures.zeros(count)
        self.laws = _Laws(count)
        self.reach = graph.reach()
        self.starts = graph.starts
        self.is_supplier = np.bincount(graph.links.supplier, minlength=count) > 0
        self.is_fitted = "metric" in method
        """Whether a pipeline is one count with the right moments, with no waits added to it."""
        self.waits = np.zeros(count, int) if self.is_fitted else np.diff(self.starts)
        # Link −1 pads a node's own.
        self.supplier = np.append(graph.links.supplier, -1)
        self.share = np.append(graph.links.share, 0)

    def solve_nodes(self, nodes: np.ndarray, links: Links) -> None:
        """Some stock points, whose own are among these links, and whose suppliers are solved."""
        pipelines = self._pipelines(nodes, links)
        self.measures.mean[nodes] = pipelines.mean
        self.measures.variance[nodes] = pipelines.variance
        inputs = self._inputs(nodes, pipelines)
        groups = node_kernels(inputs, self.waits[nodes], pipelines.length, self.is_supplier[nodes])
        for kernel, members in groups:
            for piece in in_pieces(members, kernel.suppliers * kernel.windows.local):
                given = {name: values[piece] for name, values in inputs.items()}
                self._run_nodes(kernel, nodes[piece], given)

    def solve_joint_waits(self, diamonds: Diamonds) -> None:
        """Some whose members and rests are solved."""
        widths = highest_count(np, diamonds.reach, diamonds.reach) + 1
        widths = power_of_two(widths, SHORTEST_WINDOW)
        for width in np.unique(widths).tolist():
            some = diamonds.of(np.flatnonzero(widths == width))
            members = some.members.shape[1]
            shares = np.column_stack([some.hub_share, some.spokes.share])
            inputs = some.spokes._asdict() | {
                "hub_stock": some.hub_stock,
                "hub_share": some.hub_share,
                "laws": self.laws.of(self.supplier[self._links_of(some.node, members)], width),
                # The joint law must keep the mean that the waits have by themselves.
                "mean": (shares * self.laws.mean[some.members]).sum(1),
            }
            outputs = self.run(DiamondKernel(members - 1, width), inputs, some.node)
            self.laws.put(some.node, outputs["excess"])

    def _pipelines(self, nodes: np.ndarray, links: Links) -> _Pipelines:
        """Each is a Poisson count, and a binomial share of each supplier's backorders."""
        local_mean = self.graph.nodes.local_mean
        share = links.share
        owed = self.laws.mean[links.supplier]
        lengths = self.laws.length[links.supplier]

        def with_waits(by_link: np.ndarray) -> np.ndarray:
            return (local_mean + np.bincount(links.node, by_link, len(local_mean)))[nodes]

        mean = with_waits(share * owed)
        spread = self.laws.variance[links.supplier]
        variance = with_waits(share * (1 - share) * owed + share**2 * spread)
        if self.is_fitted:
            variance = mean if self.method == "metric" else np.maximum(variance, mean)

        reach = with_waits(share * self.reach[links.supplier])
        highest_mean = np.minimum(with_waits(share * lengths), reach)
        longest_law = np.ones(len(local_mean), int)
        if not self.is_fitted:
            np.maximum.at(longest_law, links.node, lengths)
        length = np.maximum(highest_count(np, highest_mean, highest_mean) + 1, longest_law[nodes])
        return _Pipelines(mean, variance, reach, length)

    def _inputs(self, nodes: np.ndarray, pipelines: _Pipelines) -> Arrays:
        """The kernels', but for the suppliers' laws."""
        every = self.graph.nodes
        size = every.size[nodes]
        inputs = {
            "local_mean": pipelines.mean if self.is_fitted else every.local_mean[nodes],
            "stock": every.stock[nodes],
            "lot": every.lot[nodes],
            "size": size,
            "mean": pipelines.mean,
            "reach": pipelines.reach,
            "lower_weight": 1 / size if self.policy == "sS" else np.ones(len(nodes)),
        }
        if self.method == "vari_metric":
            inputs["variance"] = pipelines.variance
        return inputs

    def _run_nodes(self, kernel: NodeKernel, nodes: np.ndarray, inputs: Arrays) -> None:
        links = self._links_of(nodes, kernel.suppliers)
        suppliers = self.supplier[links]
        waits = {
            "laws": self.laws.of(suppliers, kernel.windows.local),
            "shares": self.share[links],
            "lengths": 1.0 * self.laws.length[suppliers],
        }
        outputs = self.run(kernel, inputs | waits, nodes)
        for name in _FROM_KERNELS:
            getattr(self.measures, name)[nodes] = outputs[name]
        if kernel.supplies:
            self.laws.put(nodes, outputs["excess"])

    def _links_of(self, nodes: np.ndarray, count: int) -> np.ndarray:
        """The first so many of each node's, padded with −1."""
        place = np.arange(count)
        return np.where(place < self.waits[nodes, None], self.starts[nodes, None] + place, -1)
