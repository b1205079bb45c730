"""The kernels for nodes and diamonds, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from rotables.batch.kernel import LOOP_STEP, Layout
from rotables.batch.systems import Arrays
from rotables.kernels.echelons.windows import LARGEST_SMALL_MEAN
from rotables.kernels.laws.size_bounds import highest_count
from rotables.kernels.networks.diamonds import joint_wait
from rotables.kernels.networks.measures import (
    NodeWindows,
    evaluate_lumpy_node,
    evaluate_node,
    position_of_node,
)


@dataclass(frozen=True)
class NodeKernel:
    """Nodes that have so many suppliers, whose laws have this length."""

    suppliers: int
    length: int
    supplies: bool
    lumpy: bool

    layout = Layout.SYSTEMS_LAST

    @property
    def common_sizes(self) -> NodeWindows:
        return NodeWindows(64, 64 if self.supplies or self.lumpy else 16, 0, 1, 32 * self.lumpy)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Any]:
        mean = inputs["local_mean"]
        variance = inputs.get("variance", mean)
        local = (
            highest_count(np, mean, variance, variance / np.maximum(mean, 1e-300) - (mean > 0)) + 1
        )
        levels = np.maximum(local, inputs["length"]) + (inputs["lot"] - 1) * (not self.lumpy)
        if not self.lumpy:
            levels = levels if self.supplies else np.minimum(levels, inputs["stock"] + 1)
            return local, levels, mean > LARGEST_SMALL_MEAN, inputs["lot"], 0 * mean
        on_host: Any = inputs
        fewest, most = position_of_node(on_host).no_higher_than_needed(np, inputs["reach"]).span(np)
        return local, levels, mean > LARGEST_SMALL_MEAN, 1 + (inputs["lot"] > 1), most - fewest + 3

    def cost(self, sizes: Sequence[Any]) -> Any:
        local, levels, large, lot, filled = sizes
        return local * (4 + 40 * large) + levels * (
            self.suppliers * self.length + lot + 5 * filled + 10
        )

    def footprint(self, sizes: Sequence[int]) -> int:
        return self.suppliers * self.length + sizes[0] + 3 * sizes[1] + 4 * sizes[4]

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        results = (evaluate_lumpy_node if self.lumpy else evaluate_node)(
            inputs, NodeWindows(*sizes)
        )
        return {name: v for name, v in results.items() if self.supplies or name != "excess"}


@dataclass(frozen=True)
class DiamondKernel:
    """Diamonds with so many spokes, whose laws have this width."""

    spokes: int
    width: int

    layout = Layout.ONE_SYSTEM
    common_sizes = (64, 64)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Any]:
        out, filled = inputs["both"] + inputs["alone"], inputs["both"] + 2 * inputs["alone"]
        shortages = highest_count(np, out, out) + 1 - inputs["shared_stock"]
        return highest_count(np, filled, filled).max(1) + 1, np.maximum(shortages.max(1), 1)

    def cost(self, sizes: Sequence[Any]) -> Any:
        counts, shortages = sizes
        return self.spokes * (10 * counts**2 + (shortages + 20) * self.width**2) + 200 * LOOP_STEP

    def footprint(self, sizes: Sequence[int]) -> int:
        return self.spokes * self.width

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        return joint_wait(inputs, *sizes)
