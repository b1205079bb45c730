"""The single-unit two-echelon kernels, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from rotables.batch.kernel import Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.echelons.measures import evaluate_network
from rotables.kernels.echelons.network import network_of
from rotables.kernels.echelons.stock_table import tabulate
from rotables.kernels.echelons.streamed import stream_network
from rotables.kernels.echelons.windows import Windows, needed_windows


@dataclass(frozen=True)
class PoissonDepotKernel:
    """Every measure at given stocks, for a depot with no lots and no queue."""

    bases: int
    method: str

    @property
    def lanes(self) -> int:
        return self.bases

    @property
    def outputs(self) -> int:
        return 7 * self.bases + 6

    def __call__(self, inputs: dict[str, Array]) -> dict[str, Array]:
        stocks = inputs["depot_stock"], inputs["base_stock"]
        results = stream_network(network_of(jnp, inputs), *stocks, self.method)
        del results["fill_rate"]  # It is the chance of stock, and the host need not store it twice.
        return results


@dataclass(frozen=True)
class PoissonTableKernel:
    """One exact measure at all stocks, for such a depot."""

    bases: int
    measure: str
    shape: tuple[int, int]

    @property
    def lanes(self) -> int:
        return self.bases

    @property
    def outputs(self) -> int:
        return self.bases * self.shape[0] * self.shape[1]

    def __call__(self, inputs: dict[str, Array]) -> dict[str, Array]:
        table, defect = tabulate(network_of(jnp, inputs), self.shape, self.measure, "exact", None)
        return {"table": table.swapaxes(0, 1), "defect": defect}


@dataclass(frozen=True)
class EchelonKernel:
    """Every measure at given stocks, for any depot. It also gives distributions and gradients."""

    bases: int
    method: str
    distributions: bool

    layout = Layout.SYSTEMS_LAST
    common_sizes = Windows(depot=128, backorders=128, local=64, levels=16, large=0, lots=1)

    def needed_sizes(self, inputs: Arrays) -> Windows:
        highest = np.inf if self.distributions else inputs["base_stock"].max(0)
        network = network_of(np, inputs)
        needed = needed_windows(np, network, inputs["depot_stock"], highest, self.method)
        return needed._replace(levels=np.maximum(needed.levels, 4))

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        depot, backorders, local, levels, large, lots, on_order = sizes
        # A Poisson term takes a pass or two, and twelve more in logarithms. Sharing takes a step
        # over the head for each count, which costs a quarter of a pass as a polynomial.
        per_base = local * (1.5 + 12 * large) + 4 * levels
        if self.method == "exact":
            steps = backorders * (0.25 + 0.5 * large) + 0.7 * (levels + depot * large)
            per_base = per_base + steps * (levels + 2) + 15 * depot * large
        return (
            depot * (3 + 6 * lots + 12 * large + on_order) + 5 * backorders + self.bases * per_base
        )

    def footprint(self, sizes: Sequence[int]) -> int:
        depot, _, local, levels, large, _, _ = sizes
        return depot + self.bases * (local + 3 * levels + depot * large)

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        return evaluate_network(
            network_of(jnp, inputs),
            inputs["depot_stock"],
            inputs["base_stock"],
            self.method,
            Windows(*sizes),
            distributions=self.distributions,
        )


@dataclass(frozen=True)
class StockTableKernel:
    """One measure at all stocks, for any depot and method."""

    bases: int
    method: str
    measure: str
    shape: tuple[int, int]

    layout = Layout.SYSTEMS_LAST
    common_sizes = Windows(depot=128, backorders=0, local=64, levels=0, large=0, lots=1)

    def needed_sizes(self, inputs: Arrays) -> Windows:
        network = network_of(np, inputs)
        needed = needed_windows(np, network, 0, 0, self.method, from_zero=True)
        return needed._replace(backorders=0, levels=0)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        depot, _, local, _, large, lots, on_order = sizes
        # The laws cost as in ``EchelonKernel``; then one step over the base stocks for each count.
        laws = depot * (4 + 6 * lots + 12 * large + on_order) + self.bases * local * (
            3 + 12 * large
        )
        if self.method == "exact":
            return laws + self.bases * self.shape[1] * (depot + 2 * self.shape[0])
        return self.shape[0] * (laws + 2 * self.bases * self.shape[1])

    def footprint(self, sizes: Sequence[int]) -> int:
        windows = Windows(*sizes)
        return windows.depot + self.bases * (windows.local + self.shape[0] * self.shape[1])

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        network = network_of(jnp, inputs)
        table, defect = tabulate(network, self.shape, self.measure, self.method, Windows(*sizes))
        return {"table": table.swapaxes(0, 1), "defect": defect}
