"""The kernel for turnaround that depends on the base, as the batch layer runs it."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from rotables.batch.kernel import EXPONENTIAL, LOOP_STEP, Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.echelons.stock_table import MOMENTS
from rotables.kernels.echelons.windows import LARGEST_SMALL_MEAN
from rotables.kernels.laws.arrays import resize
from rotables.kernels.laws.heads import measure_by_stock, per_demand
from rotables.kernels.laws.quadrature import NODES
from rotables.kernels.laws.size_bounds import highest_count
from rotables.kernels.site_dependent.measures import SiteWindows, evaluate_sites, most_later_demands


@dataclass(frozen=True)
class SiteKernel:
    """Every measure at given stocks or, given ``levels``, one measure at all base stocks."""

    bases: int
    method: str
    distributions: bool = False
    measure: str = ""
    levels: int = 0

    layout = Layout.ONE_SYSTEM
    common_sizes = SiteWindows(depot=64, backorders=64, local=128, levels=8, large=0, smooth=1)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        repaired = inputs["demand_rate"] * inputs["base_repair_fraction"]
        sent, stock = inputs["demand_rate"] - repaired, inputs["depot_stock"]
        out = sent * inputs["depot_repair_time"]
        mean, rate = out.sum(1), np.maximum(sent.sum(1), 1e-100)
        depot = highest_count(np, mean, mean) + 2
        backorders = np.maximum(depot - stock, 1)
        since = sent.max(1) / rate * most_later_demands(np, mean, stock)
        owed = highest_count(np, since, since) + 1

        repaired, shipped = repaired * inputs["base_repair_time"], sent * inputs["ship_time"]
        dispersion = shipped * inputs["ship_cv"] ** 2
        local_mean = repaired + shipped
        local_end = (
            highest_count(np, local_mean, local_mean + shipped * dispersion, dispersion).max(1) + 1
        )
        waited = out.max(1) if self.method == "exact" else since
        largest = np.maximum(waited, local_mean.max(1) + (self.method == "metric") * mean)
        local = np.maximum(highest_count(np, largest, largest) + 1, local_end)
        highest = self.levels or (np.inf if self.distributions else inputs["base_stock"].max(1) + 1)
        levels = np.minimum(highest, local_end + owed)
        large = np.maximum(largest, mean) > LARGEST_SMALL_MEAN
        return (
            depot,
            backorders,
            local,
            np.maximum(levels, 2),
            large,
            np.asarray(inputs["depot_repair_cv"].any(1)),
        )

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        depot, backorders, local, levels, large, smooth = sizes
        sharing = levels * (backorders + levels) if self.method == "exact" else 0
        # A Poisson term takes three passes, or twelve more in logarithms.
        poisson = (depot + self.bases * local) * (3 + 12 * large)
        node = poisson + self.bases * (sharing + 25 * EXPONENTIAL * smooth) + 1.5 * LOOP_STEP
        # Each base's jump ends a panel, smooth laws split some ten, and so does a long pipeline.
        return NODES * (self.bases + 3 + 10 * smooth + depot / 30) * node

    def footprint(self, sizes: Sequence[int]) -> int:
        windows = SiteWindows(*sizes)
        return NODES * (3 * windows.depot + self.bases * (windows.local + 4 * windows.levels))

    def __call__(self, system: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        results, head = evaluate_sites(
            system, self.method, SiteWindows(*sizes), distributions=self.distributions
        )
        if not self.levels:
            return results
        table = self._by_stock(system, results, head)[: self.levels].T
        return {"table": table} | {name: results[name] for name in ("unresolved", "defect")}

    def _by_stock(self, system: dict[str, Array], results: dict[str, Array], head: Array) -> Array:
        if self.measure in MOMENTS:
            return jnp.broadcast_to(results[self.measure], (self.levels, self.bases))
        # A head that is shorter than the table holds all its mass.
        resized = jnp.concatenate([resize(head[:-2], max(self.levels, len(head) - 2)), head[-2:]])
        if self.measure not in ("backorders", "waiting_time"):
            table = measure_by_stock(resized, self.measure)
            return table if self.measure == "on_hand" else jnp.minimum(table, 1)
        table = measure_by_stock(resized, "backorders")
        return (
            table
            if self.measure == "backorders"
            else per_demand(table, system["demand_rate"][None])
        )
