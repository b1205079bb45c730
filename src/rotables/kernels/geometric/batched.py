"""The kernels for geometric order sizes, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from rotables.batch.kernel import Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.echelons.batched import EchelonKernel
from rotables.kernels.echelons.windows import LARGEST_SMALL_MEAN, needed_windows
from rotables.kernels.geometric.measures import (
    GeometricWindows,
    evaluate_geometric,
    evaluate_geometric_location,
    lowered,
    stocked_location,
    stocked_network,
)
from rotables.kernels.laws.size_bounds import highest_count, lowest_count

# NumPy and the kernel may round the end of a window differently.
_SPARE = 3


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
        network, depot, base, _ = lowered(np, stocked_network(np, inputs, self.policy))
        (fewest, most), (base_fewest, base_most) = depot.span(np), base.span(np)
        # A random stock spreads the shortfall as a lot does.
        spread = network._replace(order_quantity=most - fewest + _SPARE)
        needed = needed_windows(np, spread, most, base_most.max(0) + 1, self.method)
        filled = spread.order_quantity, (base_most - base_fewest).max(0) + _SPARE
        return *needed[:5], depot.lot > 1, *filled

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
        in_repair, on_order, position, _ = stocked_location(np, inputs, self.policy)
        mean = in_repair + on_order
        dispersion = mean * inputs.get("demand_rate_cv", 0.0) ** 2
        seen = mean + dispersion
        fewest, most = position.no_higher_than_needed(np, seen, dispersion).span(np)
        large, variance = mean > LARGEST_SMALL_MEAN, seen * (1 + dispersion)
        window = highest_count(np, seen, variance, dispersion) + 1
        window -= large * lowest_count(np, mean, variance)
        return window, large, position.lot > 1, most - fewest + _SPARE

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
