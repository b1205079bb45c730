"""Single units ordered one for one, where demand that finds no stock is lost.

The pipeline is then Poisson, cut off at the stock, and the share lost is Erlang's loss formula.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rotables.batch.arrays import AnyArray
from rotables.batch.kernel import EXPONENTIAL, Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.laws.arrays import level_index, resize, running_sum, total
from rotables.kernels.laws.counts import Window
from rotables.kernels.laws.heads import at_most_one
from rotables.kernels.laws.self_check import mismatch
from rotables.kernels.laws.size_bounds import highest_count


@dataclass(frozen=True)
class LostSalesKernel:
    """The law is built downwards from the stock, so a stock far below the mean loses no digits."""

    layout = Layout.SYSTEMS_LAST
    common_sizes = (128,)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        offered = _offered(inputs)
        return (2 * highest_count(np, 0, offered.in_repair + offered.on_order) + 3,)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        return 3 * EXPONENTIAL * sizes[0]

    def footprint(self, sizes: Sequence[int]) -> int:
        return 3 * sizes[0]

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        in_repair, scrap_rate, on_order = _offered(inputs)
        load, stock = in_repair + on_order, inputs["stock"]
        top = jnp.minimum(stock, highest_count(jnp, load, load))
        counts = top[None] - level_index(sizes[0], top)
        steps = jnp.log(jnp.maximum(counts, 1e-300) / jnp.maximum(load, 1e-100)[None])
        logs = resize(running_sum(steps), sizes[0], before=1)
        pmf = jax.nn.softmax(jnp.where(counts >= 0, logs, -jnp.inf), axis=0)
        served = at_most_one(total(jnp.where(counts < stock[None], pmf, 0.0)))
        mean, variance = Window(counts[-1], pmf[::-1]).moments()
        return {
            **dict.fromkeys(("backorders", "waiting_time"), jnp.zeros_like(load)),
            **dict.fromkeys(("fill_rate", "in_stock_probability"), served),
            "no_backorder_probability": jnp.ones_like(load),
            "on_hand": total((stock[None] - counts) * pmf),
            "pipeline_mean": mean,
            "pipeline_variance": variance,
            "in_repair": in_repair * served,
            "order_rate": scrap_rate * served,
            "defect": mismatch(mean, load * served),
        }


class _Offered(NamedTuple):
    """The means if nothing were lost."""

    in_repair: AnyArray
    scrap_rate: AnyArray
    on_order: AnyArray


def _offered(inputs: Mapping[str, AnyArray]) -> _Offered:
    rate, condemned = inputs["demand_rate"], inputs["condemnation_fraction"]
    scrap_rate = (rate * condemned).sum(0)
    in_repair = (rate * (1 - condemned) * inputs["repair_time"]).sum(0)
    return _Offered(in_repair, scrap_rate, scrap_rate * inputs["procurement_lead_time"])
