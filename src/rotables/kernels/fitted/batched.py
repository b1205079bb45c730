"""The kernel for fitted demand, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from rotables.batch.kernel import EXPONENTIAL, LOOP_STEP, Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.fitted.measures import FittedWindows, evaluate_fitted
from rotables.kernels.geometric.measures import pipelines_of, stocked_network
from rotables.kernels.pricing.shapes import counts_needed

_LEFT_OUT = 1e-16
"""Backorders, in units, that may lie past the end of a law."""

_ENTRIES_FOR_EACH_NODE = 10_000_000
_MOST_ENTRIES = 100_000_000
"""Past these a quadrature is quicker, as its windows grow only with the root of a pipeline."""


@dataclass(frozen=True)
class FittedKernel:
    """Every measure of a depot and its bases at given stocks."""

    bases: int
    policy: str

    layout = Layout.SYSTEMS_LAST
    common_sizes = FittedWindows(32, 24, lots=0)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        pipelines = pipelines_of(np, inputs, self.policy)
        at_base = (pipelines.local_mean + pipelines.share * pipelines.depot_mean).max(0)
        left_out = _LEFT_OUT * pipelines.ending.min(0)
        depot = counts_needed(pipelines.depot_mean, pipelines.rate_cv, left_out)
        return depot, counts_needed(at_base, pipelines.rate_cv, left_out), pipelines.lot > 1

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        depot, base, lots = sizes
        return depot * (self.bases * base * EXPONENTIAL + LOOP_STEP / 10 * (1 + lots))

    def footprint(self, sizes: Sequence[int]) -> int:
        return 6 * self.bases * sizes[1] + sizes[0]

    def is_quickest(self, inputs: Arrays) -> np.ndarray:
        """For which systems, on the first axis, it is quicker than a quadrature over the rate."""
        turned = {name: values.T for name, values in inputs.items()}
        depot, base, _ = self.needed_sizes(turned)
        mean = pipelines_of(np, turned, self.policy).depot_mean
        nodes = np.maximum(mean * inputs["demand_rate_cv"] ** 2, 1)
        return self.bases * depot * base <= np.minimum(
            nodes * _ENTRIES_FOR_EACH_NODE, _MOST_ENTRIES
        )

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        system = stocked_network(jnp, inputs, self.policy)
        pipelines = pipelines_of(jnp, inputs, self.policy)
        return evaluate_fitted(system, pipelines, FittedWindows(*sizes))
