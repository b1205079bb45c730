"""The kernels for geometric order sizes, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from rotables.batch.kernel import Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.echelons.batched import EchelonKernel
from rotables.kernels.geometric.measures import (
    GeometricWindows,
    evaluate_geometric,
    evaluate_geometric_location,
    stocked_network,
)
from rotables.kernels.geometric.windows import location_windows, network_windows


@dataclass(frozen=True)
class GeometricKernel:
    """Every measure of a depot and its bases at given stocks."""

    bases: int
    method: str
    policy: str

    layout = Layout.SYSTEMS_LAST
    common_sizes = GeometricWindows(
        128, 128, 64, 32, large=0, lots=0, depot_filled=64, base_filled=32
    )

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        return network_windows(np, inputs, self.method, self.policy)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        *single_unit, lots, depot_filled, base_filled = sizes
        # Each term of a binomial law takes some twenty passes and look-ups; then a convolution.
        binomials = 20 * (depot_filled * (1 + lots) + self.bases * base_filled)
        sharing = EchelonKernel(self.bases, self.method, False).cost([*single_unit, 0, 0])
        return sharing + binomials + depot_filled * single_unit[0] / 2

    def footprint(self, sizes: Sequence[int]) -> int:
        single_unit = EchelonKernel(self.bases, self.method, False).footprint([*sizes[:6], 0])
        return single_unit + sizes[6] + self.bases * sizes[7]

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        system = stocked_network(jnp, inputs, self.policy)
        return evaluate_geometric(system, self.method, GeometricWindows(*sizes))


@dataclass(frozen=True)
class GeometricLocationKernel:
    """Poisson streams at one location, all with the same geometric sizes."""

    policy: str

    layout = Layout.SYSTEMS_LAST
    common_sizes = (128, 0, 0, 64)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        return location_windows(np, inputs, self.policy)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        window, large, lots, filled = sizes
        # Up to four binomial laws, each term with some twenty passes and look-ups.
        return window * (10 + 12 * large) + 40 * filled * (1 + lots)

    def footprint(self, sizes: Sequence[int]) -> int:
        return 4 * (sizes[0] + sizes[3])

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        window, large, lots, filled = sizes
        windows = GeometricWindows(window, 0, 0, 0, large, lots, filled, 0)
        return evaluate_geometric_location(inputs, self.policy, windows)
