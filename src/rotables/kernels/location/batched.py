"""The single-location kernels, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rotables.batch.kernel import EXPONENTIAL, Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.laws.size_bounds import growth, highest_count, length_for, longest_order
from rotables.kernels.location.measures import LocationWindows, evaluate_location
from rotables.kernels.location.single_units import evaluate_single_units, location_windows


@dataclass(frozen=True)
class LocationKernel:
    """Any order sizes, arrivals and number of streams."""

    modes: int
    inspection: str
    policy: str
    distributions: bool
    levels: int = 0
    """If not 0, each result is given at so many stocks, ``level_step`` apart."""

    layout = Layout.SYSTEMS_FIRST
    common_sizes = LocationWindows(units=256, sizes=64, lot=128, arrivals=0, nodes=0)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        rate, condemned, cv = (
            inputs[k] for k in ("demand_rate", "condemnation_fraction", "arrival_cv")
        )
        repair = rate * np.where(condemned < 1, inputs["repair_time"], 0)
        lead = rate * np.where(condemned > 0, inputs["procurement_lead_time"][:, None], 0)
        far, shape = np.maximum(repair, lead), 1 / np.where(cv > 0, cv, 1e-6) ** 2
        # A renewal count is at most 1 + Poisson(shape × time) / shape.
        log_growth = np.log(growth(inputs))
        per_stage = np.expm1(np.minimum(log_growth / shape[..., None], 400))
        units = length_for((log_growth + (shape * far)[..., None] * per_stage).sum(1))
        lot, sizes = np.where(condemned.any(1), inputs["order_quantity"], 1), longest_order(inputs)

        random = (cv != 1) & (cv > 0)
        arrivals = np.where(
            random, highest_count(np, shape * far, shape * far) / shape + 3, cv == 0
        )
        shared = random & (condemned > 0) & (condemned < 1)
        nodes = np.where(shared, 100 + 16 * np.sqrt(shape * np.minimum(repair, lead)), 0)
        return units + lot + sizes, sizes, lot, arrivals.max(1), nodes.max(1)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        units, longest, lot, arrivals, nodes = sizes
        # Each count of arrivals takes a complex power at every point, incomplete gamma functions
        # at every node and, with nodes, a row of a matrix product.
        powers, gammas = 10 * units, 100 * EXPONENTIAL * (nodes + 1)
        renewal = arrivals * (powers + gammas + np.minimum(nodes, 1) * arrivals * units)
        # Each point takes a few complex exponentials and transforms, and one pass per order size.
        return self.modes * (units * (8 * EXPONENTIAL + longest) + renewal) + lot * longest

    def footprint(self, sizes: Sequence[int]) -> int:
        units, _, _, arrivals, nodes = sizes
        return self.modes * (8 * units + arrivals * (2 * units + 4 * nodes)) + 10 * self.levels

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        def evaluate(system: dict[str, Array]) -> dict[str, Array]:
            choices = self.inspection, self.policy, LocationWindows(*sizes)
            return evaluate_location(system, *choices, distributions=self.distributions)

        def by_stock(system: dict[str, Array]) -> dict[str, Array]:
            stocks = system["stock"] + system["level_step"] * jnp.arange(self.levels)
            results = jax.vmap(lambda stock: evaluate(system | {"stock": stock}))(stocks)
            return results | {"defect": results["defect"][0]}

        return jax.vmap(by_stock if self.levels else evaluate)(inputs)


@dataclass(frozen=True)
class SingleUnitLocationKernel:
    """One Poisson stream of single units."""

    distributions: bool

    layout = Layout.SYSTEMS_LAST
    common_sizes = Windows(depot=256, backorders=0, local=0, levels=0, large=0, lots=1)

    def needed_sizes(self, inputs: Arrays) -> Windows:
        return location_windows(np, inputs)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        depot, _, _, _, large, lots, on_order = sizes
        # Six passes for the measures, six more to spread a lot, and twelve to work in logarithms.
        return depot * (6 + 6 * lots + 12 * large + on_order)

    def footprint(self, sizes: Sequence[int]) -> int:
        return 3 * Windows(*sizes).depot

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        return evaluate_single_units(inputs, Windows(*sizes), distributions=self.distributions)
