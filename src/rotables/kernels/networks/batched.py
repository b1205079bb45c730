"""The kernels for nodes and diamonds, in the form that the batch layer runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jax import Array

from rotables.batch.grouping import size_codes
from rotables.batch.kernel import LOOP_STEP, Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.echelons.windows import LARGEST_SMALL_MEAN
from rotables.kernels.laws.size_bounds import highest_count
from rotables.kernels.networks.diamonds import joint_wait
from rotables.kernels.networks.measures import (
    NodeWindows,
    evaluate_lumpy_node,
    evaluate_node,
    position_of_node,
)

SHORTEST_WINDOW = 32
"""Shorter ones would save less than compiling them costs."""
_SHORTEST_HEAD = 8
"""Likewise, for the levels of a node that no other waits for."""


@dataclass(frozen=True)
class NodeKernel:
    """Nodes with up to so many suppliers, whose laws fit the local window.

    Its loops end with the laws, so padding is cheap and a few windows serve all networks.
    """

    suppliers: int
    windows: NodeWindows
    supplies: bool

    @property
    def lanes(self) -> int:
        return max(self.windows.levels // 64, 1)

    @property
    def outputs(self) -> int:
        return 2 * (self.suppliers * self.windows.local + self.windows.levels + self.windows.filled)

    def __call__(self, inputs: dict[str, Array]) -> dict[str, Array]:
        evaluate = evaluate_lumpy_node if self.windows.filled else evaluate_node
        results = evaluate(inputs, self.windows)
        return {name: v for name, v in results.items() if self.supplies or name != "excess"}


def node_kernels(
    inputs: Arrays, suppliers: np.ndarray, length: np.ndarray, supplies: np.ndarray
) -> Iterator[tuple[NodeKernel, np.ndarray]]:
    """Group nodes by kernel. A ``length`` holds a node's pipeline and its suppliers' laws."""
    mean = inputs["local_mean"]
    variance = inputs.get("variance", mean)
    dispersion = variance / np.maximum(mean, 1e-300) - (mean > 0)
    local = highest_count(np, mean, variance, dispersion) + 1
    lot = inputs["lot"]
    lumpy = inputs["size"] > 1
    # Geometric sizes meet their lots in the stock position, and single units in the pipeline.
    window = power_of_two(np.maximum(local, length) + np.where(lumpy, 0, lot - 1), SHORTEST_WINDOW)
    lots = np.where(lot > 1, np.where(lumpy, 2, power_of_two(lot, SHORTEST_WINDOW)), 1)
    # A node that supplies no other needs its law only up to its stock.
    head = np.minimum(power_of_two(inputs["stock"] + 1, _SHORTEST_HEAD), window)
    levels = np.where(supplies | lumpy, window, head)
    filled = np.where(lumpy, _filled_window(inputs), 0) if lumpy.any() else np.zeros(len(lot), int)
    large = mean > LARGEST_SMALL_MEAN
    kinds = np.stack([power_of_two(suppliers, 1), window, levels, large, lots, filled, supplies])
    codes = size_codes(list(kinds))
    for code in np.unique(codes):
        members = np.flatnonzero(codes == code)
        most_suppliers, *windows, is_supplier = kinds[:, members[0]].tolist()
        yield NodeKernel(most_suppliers, NodeWindows(*windows), bool(is_supplier)), members


def _filled_window(inputs: Arrays) -> np.ndarray:
    """For the law of the whole requisitions that a stock can fill."""
    fewest, most = position_of_node(inputs).no_higher_than_needed(np, inputs["reach"]).span(np)
    return power_of_two(most - fewest + 3, SHORTEST_WINDOW)


def power_of_two(values: np.ndarray, least: int) -> np.ndarray:
    """The next one up."""
    return 2 ** np.ceil(np.log2(np.maximum(values, least))).astype(int)


@dataclass(frozen=True)
class DiamondKernel:
    """Diamonds with so many spokes, whose laws have this width."""

    spokes: int
    width: int

    layout = Layout.ONE_SYSTEM
    common_sizes = (64, 64)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        out = inputs["both"] + inputs["alone"]
        filled = inputs["both"] + 2 * inputs["alone"]
        shortages = highest_count(np, out, out) + 1 - inputs["shared_stock"]
        return highest_count(np, filled, filled).max(1) + 1, np.maximum(shortages.max(1), 1)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        counts, shortages = sizes
        return self.spokes * (10 * counts**2 + (shortages + 20) * self.width**2) + 200 * LOOP_STEP

    def footprint(self, sizes: Sequence[int]) -> int:
        return self.spokes * self.width

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        return joint_wait(inputs, *sizes)
