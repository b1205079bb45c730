"""A stock table for geometric sizes: the single-unit table between two binomial matrices.

The single-unit tables come from their kernel, in its few shapes. The products are NumPy's, at each
system's own size: padding them to shapes that are worth compiling costs several times their work.
"""

import functools
from collections.abc import Callable

import numpy as np

from rotables.batch.grouping import in_pieces, table_shapes, tight_shapes
from rotables.batch.kernel import refuse_defects
from rotables.batch.systems import Systems
from rotables.kernels.echelons.stock_table import MOMENTS, PROBABILITIES
from rotables.kernels.geometric.measures import stocked_network
from rotables.kernels.geometric.stocks import Position
from rotables.kernels.laws.size_bounds import highest_count

SingleUnitTable = Callable[[Systems, str, tuple[int, int]], np.ndarray]
"""From systems, a measure and a shape to the exact table, with the systems on one axis."""

_STANDS_FOR = {"in_stock_probability": "no_backorder_probability", "waiting_time": "backorders"}


def geometric_table(
    systems: Systems,
    single_unit: SingleUnitTable,
    method: str,
    policy: str,
    measure: str,
    shape: tuple[int, int],
) -> np.ndarray:
    """A measure at levels that run from the systems' own stocks, ``level_step`` apart."""
    inputs = systems.take(slice(None))
    turned = {name: values.T for name, values in inputs.items()}
    network, *positions, _ = stocked_network(np, turned, policy)
    # Both positions at [system, base or 1, level].
    depot, base = (
        Position(*(np.broadcast_to(v, p.top.shape).T.reshape(len(systems), -1, 1) for v in p))
        for p in positions
    )
    step = inputs["level_step"][:, None, None]
    depot = depot._replace(top=depot.top + step * np.arange(shape[0]))
    base = base._replace(top=base.top + step * np.arange(shape[1]))
    stocked = base.top >= (measure == "in_stock_probability")
    base = base._replace(top=np.maximum(base.top - (measure == "in_stock_probability"), 0))

    # Past the end of a pipeline, more requisitions that could be filled change nothing.
    means = network.depot_mean, (network.local_mean + network.share * network.depot_mean).max(0)
    spread = inputs.get("demand_rate_cv", 0.0) ** 2
    needed = 2 + np.column_stack(
        [
            np.minimum(
                p._replace(top=p.top[..., -1:]).span(np)[1].max((1, 2)),
                highest_count(np, mean, mean + spread * mean**2, spread * mean),
            )
            for p, mean in zip((depot, base), means, strict=True)
        ]
    )
    bases, table = len(network.share), np.empty((len(systems), len(network.share), *shape))
    requisitions = systems.with_arrays(
        {**systems.arrays, "order_quantity": np.ones((1,) * len(systems.shape))}
    )
    for members, size in table_shapes(needed):
        for piece in in_pieces(members, bases * max(size[0], shape[0]) * max(size[1], shape[1])):
            requisition_tables = _InRequisitions(requisitions.subset(piece), single_unit, size)
            for alike, (rows, columns) in tight_shapes(needed[piece]):
                at_depot, at_base = (Position(*(v[piece[alike]] for v in p)) for p in (depot, base))
                table[piece[alike]] = _in_units(
                    requisition_tables,
                    alike,
                    filled_matrix(at_depot, rows),
                    at_base,
                    columns,
                    measure,
                    method,
                )
    if measure == "waiting_time":
        demand = (inputs["demand_rate"] / base.ending[..., 0])[..., None, None]
        return table / np.where(demand > 0, demand, np.inf)
    if measure in PROBABILITIES:
        return np.minimum(table, 1) * stocked[:, :, None]
    return table


class _InRequisitions:
    """The single-unit tables of some systems, each made when it is first needed."""

    def __init__(
        self, systems: Systems, single_unit: SingleUnitTable, shape: tuple[int, int]
    ) -> None:
        self.systems, self.single_unit, self.shape = systems, single_unit, shape
        self.table = functools.cache(lambda measure: single_unit(systems, measure, shape))

    def of_poisson(self, rows: np.ndarray, means: np.ndarray, measure: str) -> np.ndarray:
        """The measure of Poisson pipelines with means at [system, base, depot level]."""
        some = self.systems.subset(rows.repeat(means.shape[2]))
        poisson = {"demand_rate": means.swapaxes(1, 2).reshape(len(some), -1)}
        poisson |= dict.fromkeys(
            ("base_repair_fraction", "base_repair_time"), np.ones_like(poisson["demand_rate"])
        )
        table = self.single_unit(
            some.with_arrays({**some.arrays, **poisson}), measure, (1, self.shape[1])
        )
        return table.reshape(len(rows), means.shape[2], means.shape[1], -1).swapaxes(1, 2)


def _in_units(
    requisition_tables: _InRequisitions,
    rows: np.ndarray,
    mixing: np.ndarray,
    base: Position,
    columns: int,
    measure: str,
    method: str,
) -> np.ndarray:
    ending, depots = base.ending[..., None], mixing.shape[3]
    if method == "metric" or measure in MOMENTS:
        means = requisition_tables.table("backorders")[rows, :, :depots, :1]
        mean = variance = mixing @ means
        if measure == "pipeline_mean":
            return mean / ending
        if measure == "pipeline_variance":
            if method == "exact":
                spread = (means.swapaxes(2, 3) - mean) ** 2
                variance = mixing @ requisition_tables.table(measure)[rows, :, :depots, :1] + (
                    mixing * spread
                ).sum(3, keepdims=True)
            return ((1 - ending) * mean + variance) / ending**2
        mixed = requisition_tables.of_poisson(
            rows, mean[..., 0], _STANDS_FOR.get(measure, measure)
        )[..., :columns]
    else:
        mixed = (
            mixing
            @ requisition_tables.table(_STANDS_FOR.get(measure, measure))[
                rows, :, :depots, :columns
            ]
        )
    filled = filled_matrix(base, columns)
    table = (mixed if measure in PROBABILITIES else mixed / ending) @ filled.swapaxes(2, 3)
    if measure == "on_hand":
        # The last count stood for all higher ones, which leave that much more on hand.
        further = base.top - filled @ np.arange(columns) / base.ending
        table += np.where(base.span(np)[1] >= columns, further, 0)[:, :, None]
    return table


def filled_matrix(position: Position, size: int) -> np.ndarray:
    """P(I = i) at [system, base or 1, level, i]. The last count also takes all that lie beyond."""
    if (position.top == position.top[:, :1]).all() and (
        position.ending == position.ending[:, :1]
    ).all():
        position = Position(*(values[:, :1] for values in position))
    law, ending = binomial_laws(position.top, position.ending, size), position.ending[..., None]
    if (position.lot > 1).any():
        # As in ``stocks``: the lower levels' laws sum to a difference of two tails.
        bottom = binomial_laws(position.bottom(np), position.ending, size)
        from_above = np.cumsum((law - bottom)[..., ::-1], 3)[..., ::-1] - (law - bottom)
        passes = np.where(bottom.cumsum(3) < 0.5, (bottom - law).cumsum(3), from_above)
        law = position.top_chance[..., None] * (
            law + position.lower_weight[..., None] / ending * np.maximum(passes, 0)
        )
        law[..., -1] += np.where(position.span(np)[1] >= size, np.maximum(1 - law.sum(3), 0), 0)
    return law


def binomial_laws(trials: np.ndarray, chance: np.ndarray, size: int) -> np.ndarray:
    """On a further axis, whose last count also takes all that lie beyond."""
    counts = np.arange(size - 1.0)
    log_miss = np.where(chance < 1, np.log1p(-np.minimum(chance, 1 - 1e-16)), -69.0)
    logs = np.empty((*trials.shape, size))
    logs[..., 0] = trials * log_miss
    np.log(np.maximum(trials[..., None] - counts, 1e-300) / (counts + 1), out=logs[..., 1:])
    logs[..., 1:] += (np.log(chance) - log_miss)[..., None]
    # Far smaller terms would be subnormal in the products, which is slow.
    logs = logs.cumsum(-1)
    law = np.exp(np.maximum(logs, -200)) * (logs > -200)
    mass, is_cut = law.sum(-1), Position(trials, chance).span(np)[1] >= size
    law[..., -1] += np.where(is_cut, np.maximum(1 - mass, 0), 0)
    refuse_defects(np.where(is_cut, mass - 1, np.abs(mass - 1)).ravel(), lambda _: ())
    return law
