"""One node of a support network (Rustenburg, van Houtum and Zijm, 2003).

Its pipeline is a Poisson count, a binomial share of each supplier's backorders and, if it buys in
lots, a uniform count. Geometric sizes are counted in requisitions, against binomial stocks.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.arrays import AnyArray
from rotables.kernels.geometric.stocks import Position, facing, filled_law
from rotables.kernels.laws.arrays import level_index, take, total
from rotables.kernels.laws.counts import count_law, uniform_law
from rotables.kernels.laws.heads import add_binomial_mixture, at_most_one, head_of, stock_measures
from rotables.kernels.laws.self_check import head_defect


class NodeWindows(NamedTuple):
    """Static array lengths."""

    local: int
    levels: int
    """Probabilities kept of the pipeline: all of them, if others wait for this node."""
    large: int
    lot: int
    filled: int


def pipeline_head(node: Mapping[str, Array], windows: NodeWindows) -> Array:
    """``laws`` is at [count, supplier, …]. With a ``variance``, its own is negative binomial.

    With the laws' ``lengths``, the loops end there, and have no reverse derivative.
    """
    local = count_law(
        node["local_mean"],
        node.get("variance"),
        windows.local,
        large=bool(windows.large),
        from_zero=True,
    )

    def add_supplier(head: Array, supplier: tuple[Array, ...]) -> tuple[Array, None]:
        law, share, *length = supplier
        return add_binomial_mixture(head, law, share, *(n.max().astype(int) for n in length)), None

    suppliers = node["laws"].swapaxes(0, 1), *(node[n] for n in ("shares", "lengths") if n in node)
    return lax.scan(add_supplier, head_of(local.pmf, windows.levels), suppliers)[0]


def evaluate_node(node: Mapping[str, Array], windows: NodeWindows) -> dict[str, Array]:
    """The measures for single units, and the law of the backorders as ``excess``."""
    head, stock = pipeline_head(node, windows), node["stock"]
    if windows.lot > 1:
        head = add_binomial_mixture(
            head, uniform_law(node["lot"], windows.lot).pmf, jnp.ones_like(stock)
        )
    results = stock_measures(head, stock)
    above = take(head[:-2], stock[None] + level_index(windows.levels, stock))
    return results | {
        "fill_rate": results["in_stock_probability"],
        "excess": above.at[0].set(results["no_backorder_probability"]),
        "defect": head_defect(head, node["mean"] + (node["lot"] - 1) / 2, 0 * stock),
    }


def position_of_node(node: Mapping[str, AnyArray]) -> Position:
    """For geometric sizes."""
    return Position(node["stock"], 1 / node["size"], node["lot"], node["lower_weight"])


def evaluate_lumpy_node(node: Mapping[str, Array], windows: NodeWindows) -> dict[str, Array]:
    """The same in units, with ``excess`` in requisitions."""
    head, size, zero = pipeline_head(node, windows), node["size"], 0 * node["stock"]
    position = position_of_node(node).no_higher_than_needed(jnp, node["reach"])
    filled = filled_law(position, windows.filled, lots=windows.lot > 1)
    terms = facing(zero, head, filled)
    sums = {name: total(values) for name, values in terms.items()}
    counts = filled.first[None] + level_index(windows.levels, zero)

    def add_count(excess: Array, entry: tuple[Array, Array]) -> tuple[Array, None]:
        return excess + entry[1][None] * take(head[:-2], counts + entry[0]), None

    excess, _ = lax.scan(add_count, 0 * counts, (jnp.arange(windows.filled), filled.pmf))
    in_stock = total(filled.counts * terms["fill_rate"]) * size / jnp.maximum(position.top, 1)
    return {
        "backorders": size * sums["backorders"],
        "on_hand": size * sums["on_hand"] + node["stock"] - position.top,
        "fill_rate": at_most_one(sums["fill_rate"]),
        "in_stock_probability": at_most_one(in_stock),
        "no_backorder_probability": at_most_one(sums["no_backorder_probability"]),
        "excess": excess.at[0].set(sums["no_backorder_probability"]),
        "defect": head_defect(head, node["mean"], zero),
    }
