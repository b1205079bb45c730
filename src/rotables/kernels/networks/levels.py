"""Take a graph through its kernels, a depth at a time, with like nodes together."""

from collections.abc import Callable, Sequence

import numpy as np

from rotables.batch.graph import Diamonds, Graph, Measures, depths
from rotables.batch.grouping import in_pieces
from rotables.batch.systems import Arrays
from rotables.kernels.laws.size_bounds import highest_count
from rotables.kernels.networks.batched import DiamondKernel, NodeKernel, node_kernels, power_of_two

Kernel = NodeKernel | DiamondKernel
Run = Callable[[Kernel, Arrays, np.ndarray], Arrays]
"""From a kernel, its inputs and the nodes that they belong to, to its outputs."""
_MEASURES = (
    "backorders",
    "fill_rate",
    "on_hand",
    "in_stock_probability",
    "no_backorder_probability",
)
_NEGLIGIBLE_MASS = 1e-20


class _Laws:
    """The backorders of the nodes that are solved, end to end, with their moments."""

    def __init__(self, count: int) -> None:
        self.values, self.start, self.length = (
            np.array([0.0, 1.0]),
            np.ones(count + 1, int),
            np.ones(count + 1, int),
        )
        self.mean, self.variance = np.zeros((2, count + 1))

    def put(self, nodes: np.ndarray, laws: np.ndarray) -> None:
        kept, counts = (
            np.cumsum(laws[:, ::-1], 1)[:, ::-1] > _NEGLIGIBLE_MASS,
            np.arange(laws.shape[1]),
        )
        self.length[nodes], self.mean[nodes] = kept.sum(1), laws @ counts
        self.variance[nodes] = (laws * (counts - self.mean[nodes, None]) ** 2).sum(1)
        self.start[nodes] = len(self.values) + np.cumsum(self.length[nodes]) - self.length[nodes]
        self.values = np.append(self.values, laws[kept])

    def of(self, nodes: np.ndarray, length: int) -> np.ndarray:
        """On a further axis. Node −1 is never short."""
        padded = np.append(self.values, np.zeros(length))
        laws = np.lib.stride_tricks.sliding_window_view(padded, length)[self.start[nodes]]
        laws *= np.arange(length) < self.length[nodes, None]
        return laws


def evaluate_graph(
    graph: Graph, diamonds: Sequence[Diamonds], method: str, policy: str, run: Run
) -> Measures:
    """Every node's measures, and its pipeline's moments in requisitions. Suppliers go first."""
    nodes, links, count = graph.nodes, graph.links, len(graph.nodes.rate)
    depth, starts = depths(count, links.node, links.supplier), graph.starts
    reach, laws = graph.reach(), _Laws(count)
    results = {name: np.zeros(count) for name in (*_MEASURES, "mean", "variance")}
    supplies, is_fitted = np.bincount(links.supplier, minlength=count) > 0, "metric" in method
    is_plain, waits = np.ones(count, bool), np.diff(starts) * (not is_fitted)
    for group in diamonds:
        is_plain[group.node] = False
    all_suppliers, all_shares = np.append(links.supplier, -1), np.append(links.share, 0)

    def suppliers_of(some: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        place = starts[some, None] + np.arange(most)
        place = np.where(np.arange(most) < waits[some, None], place, -1)
        return all_suppliers[place], all_shares[place]

    for level in range(depth.max() + 1):
        own = np.flatnonzero(depth[links.node] == level)
        node, supplier, share = links.node[own], links.supplier[own], links.share[own]
        mean, variance, longest, most = (
            nodes.local_mean + np.bincount(node, terms, count)
            for terms in (
                share * laws.mean[supplier],
                share * (1 - share) * laws.mean[supplier] + share**2 * laws.variance[supplier],
                share * laws.length[supplier],
                share * reach[supplier],
            )
        )
        variance = {"metric": mean, "vari_metric": np.maximum(variance, mean)}.get(method, variance)
        here, length = np.flatnonzero((depth == level) & is_plain), np.ones(count, int)
        results["mean"][here], results["variance"][here] = mean[here], variance[here]
        inputs = {
            name: getattr(nodes, name)[here] for name in ("local_mean", "stock", "lot", "size")
        }
        inputs |= {"mean": mean[here], "reach": most[here]}
        inputs["lower_weight"] = 1 / inputs["size"] ** (policy == "sS")
        if is_fitted:
            inputs["local_mean"] = mean[here]
            inputs |= {"variance": variance[here]} if method == "vari_metric" else {}
        else:
            np.maximum.at(length, node, laws.length[supplier])
        bound = np.minimum(longest, most)[here]
        needed = np.maximum(highest_count(np, bound, bound) + 1, length[here])
        for kernel, members in node_kernels(inputs, waits[here], needed, supplies[here]):
            for piece in in_pieces(members, kernel.suppliers * kernel.windows.local):
                above, shares = suppliers_of(some := here[piece], kernel.suppliers)
                given = {name: values[piece] for name, values in inputs.items()}
                given |= {"laws": laws.of(above, kernel.windows.local), "shares": shares}
                found = run(kernel, given | {"lengths": 1.0 * laws.length[above]}, some)
                for name in _MEASURES:
                    results[name][some] = found[name]
                if kernel.supplies:
                    laws.put(some, found["excess"])
        for group in diamonds:
            due, spokes = np.flatnonzero(depth[group.node] == level), group.values["share"].shape[1]
            bound = group.values["reach"][due]
            widths = power_of_two(highest_count(np, bound, bound) + 1, 32)
            for width in np.unique(widths).tolist():
                some = group.node[chosen := due[widths == width]]
                inputs = {name: values[chosen] for name, values in group.values.items()}
                inputs["laws"] = laws.of(suppliers_of(some, spokes + 1)[0], width)
                # The joint law must keep the mean that the two waits have by themselves.
                parts = inputs.pop("members").astype(int)
                inputs["mean"] = (
                    np.column_stack([inputs["hub_share"], inputs["share"]]) * laws.mean[parts]
                ).sum(1)
                laws.put(some, run(DiamondKernel(spokes, width), inputs, some)["excess"])
    return Measures(**results)
