"""The two-echelon kernel for several units per requisition, as the batch layer runs it."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from rotables.batch.kernel import Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.laws.size_bounds import growth, length_for, longest_order
from rotables.kernels.lumpy.measures import LumpyOptions, LumpyWindows, evaluate_lumpy

# A negative binomial law's tail can be this many times longer than that of the law it fits.
_FITTED_TAIL = 12


def depot_reach(inputs: Arrays) -> np.ndarray:
    """For each system, a stock at which the depot is never short."""
    sent = inputs["demand_rate"] * (1 - inputs["base_repair_fraction"])
    condemned = inputs["condemnation_fraction"]
    time = (1 - condemned) * inputs["depot_repair_time"] + condemned * inputs[
        "procurement_lead_time"
    ]
    jumps = (sent[..., None] * (growth(inputs) - 1)).sum(1)
    # Under unit inspection, units of one requisition are away together for the repair time.
    time = np.where(condemned < 1, np.maximum(time, inputs["depot_repair_time"]), time)
    return length_for(time[:, None] * jumps) + np.where(condemned > 0, inputs["order_quantity"], 1)


@dataclass(frozen=True)
class LumpyKernel:
    """Every measure at given stocks or, given a ``shape``, one measure at all stocks.

    The inputs must include the ``depot_reach``.
    """

    bases: int
    options: LumpyOptions
    distributions: bool = False
    measure: str = ""
    shape: tuple[int, int] | None = None

    layout = Layout.ONE_SYSTEM
    common_sizes = LumpyWindows(depot=256, base=256, levels=256, sizes=64, lot=32, scraps=1)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        kept, condemned = inputs["base_repair_fraction"], inputs["condemnation_fraction"]
        repair_time = np.where(condemned < 1, inputs["depot_repair_time"], 0)
        lead_time = np.where(condemned > 0, inputs["procurement_lead_time"], repair_time)
        jumps = inputs["demand_rate"][..., None] * (growth(inputs) - 1)
        sizes, reach = longest_order(inputs), inputs["depot_reach"]

        stock = np.minimum(self.shape[0] if self.shape else inputs["depot_stock"], reach)
        back = ((1 - condemned) * np.maximum(lead_time - repair_time, 0))[:, None] * (1 - kept)
        returns = length_for((back[..., None] * jumps).sum(1))
        depot = np.maximum(reach, stock + returns) + sizes

        # A base is due no more than it has ordered within its longest resupply time.
        shipped = inputs["ship_time"] + np.maximum(lead_time, repair_time)[:, None]
        time = kept * inputs["base_repair_time"] + (1 - kept) * shipped
        base = length_for(time[..., None] * jumps).max(1) + sizes
        levels = np.zeros_like(base)
        if self.options.method == "vari_metric":
            highest = self.shape[1] if self.shape else inputs["base_stock"].max(1)
            levels = np.minimum(np.inf if self.distributions else highest + 2, _FITTED_TAIL * base)
        lot = np.where(condemned > 0, inputs["order_quantity"], 1)
        # Powers of two, so that one circle's points are among the other's.
        depot, base = (2 ** np.ceil(np.log2(np.maximum(size, 16))) for size in (depot, base))
        return depot, base, levels, sizes, lot, condemned > 0

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        depot, base, levels, longest, lot, scraps = sizes
        stocks = self.shape[0] if self.shape else 1
        # At each pair of points on the two circles: ten passes for the young ages, thirty for the
        # exponentials of the old ones, and half a pass to pick out each depot stock.
        sharing = 0 if self.options.method == "metric" else depot * (10 + 30 * scraps + stocks / 2)
        # A base's own law takes a transform and the profiles, and one pass per order size.
        local = (base + levels) * stocks * (50 + longest)
        return self.bases * (base * sharing + local + 100 * depot) + 50 * lot

    def footprint(self, sizes: Sequence[int]) -> int:
        windows = LumpyWindows(*sizes)
        return self.bases * (windows.base + windows.levels) * (self.shape[0] if self.shape else 16)

    def __call__(self, system: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        windows = LumpyWindows(*sizes)
        if self.shape:
            depot, base = (jnp.arange(float(levels)) for levels in self.shape)
            bases = jnp.broadcast_to(base[:, None], (len(base), self.bases))
            results = evaluate_lumpy(system, depot, bases, self.options, windows)
            return {"table": results[self.measure].T, "defect": results["defect"][0]}
        stocks = system["depot_stock"][None], system["base_stock"][None]
        results = evaluate_lumpy(
            system, *stocks, self.options, windows, distributions=self.distributions
        )
        laws = ("_pmf", "_first")
        return {
            name: values if name.endswith(laws) else values[(0,) * min(values.ndim, 2)]
            for name, values in results.items()
        }
