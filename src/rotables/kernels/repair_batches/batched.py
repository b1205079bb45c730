"""The batch-repair kernel, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array

from rotables.batch.kernel import Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.repair_batches.measures import best_policy


@dataclass(frozen=True)
class BatchRepairKernel:
    """No array length depends on the data."""

    procedure: int

    layout = Layout.SYSTEMS_FIRST
    common_sizes = (0,)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        return (0,)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        return 4000 + 0 * sizes[0]  # Some 40 iterations, each with a normal quantile of 100 ns.

    def footprint(self, sizes: Sequence[int]) -> int:
        return 64

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        return best_policy(inputs, self.procedure)
