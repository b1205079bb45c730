"""The two-product kernel, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jax import Array

from rotables.batch.kernel import EXPONENTIAL, LOOP_STEP, Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.two_products.measures import joint_laws


@dataclass(frozen=True)
class TwoProductKernel:
    """The inputs name product 1's lead time without a suffix, and include ``fastest_rate``."""

    model: str

    layout = Layout.ONE_SYSTEM
    common_sizes = (12, 6, 8, 0)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        spread = np.sqrt(np.log1p(inputs["lead_time_cv"] ** 2))
        # Nodes must lie closer than the width of a Poisson law at the longer lead times.
        events = inputs["fastest_rate"] * inputs["lead_time"] * np.exp(3 * spread)
        nodes = np.minimum(48 + 30 * spread * np.sqrt(events), 16_384) * inputs["lead_time_law"]
        return (
            inputs["max_level_1"] + 1,
            inputs["reorder_point_1"] + 1,
            inputs["max_level_2"] + 1,
            np.ceil(nodes),
        )

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        levels, waiting, second, nodes = sizes
        # One inverse per level and 56 squarings; then a lead time of some 300 events. Each event
        # has three moves, an exponential per node, and the overhead of a loop's step.
        event = 3 * waiting * second**2 + EXPONENTIAL * nodes + LOOP_STEP
        return (levels + 56) * second**3 + 300 * event

    def footprint(self, sizes: Sequence[int]) -> int:
        return 4 * sizes[0] * sizes[2] ** 2 + 2000

    def __call__(self, system: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        return joint_laws(system, self.model, *sizes)
