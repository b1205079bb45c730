"""The search at a price, in the form that the batch layer runs.

A call tabulates each part in requisitions, and descends through its depot stocks. The tables are
made anew in every call: that takes a fraction of the search, and no catalogue's tables need fit in
memory together.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from rotables.batch.arrays import AnyArray
from rotables.batch.pipelines import Mixture, Pipelines
from rotables.kernels.laws.self_check import mismatch
from rotables.kernels.pricing.descent import (
    IMPOSSIBLE,
    Precision,
    Trial,
    first_where,
    least_between,
)
from rotables.kernels.pricing.measures import (
    Form,
    Shortages,
    harm_table,
    mixed_tables,
    shortage_tables,
)
from rotables.kernels.pricing.sharing import shared_out
from rotables.kernels.pricing.shelves import Range, Shelves
from rotables.kernels.pricing.units import Sizes, mixed_rows, row_of, units_to_fill

_ENTRIES_PER_LANE = 1500
"""The batch layer sizes a tile by its lanes. At this, a tile's tables stay in a CPU's cache."""


class Question(NamedTuple):
    """What is asked of each part. Stocks are by site, with the depot first."""

    price: AnyArray
    """The loss that a unit must save, for each beyond ``fewest``."""
    fewest: AnyArray
    """Units in all, which cost nothing. Those of no use are left out of the answer."""
    most: AnyArray
    weight: AnyArray
    """By base: the loss for a backorder, or for a fill rate of 0."""
    least_fill_rate: AnyArray
    """By base."""
    low: AnyArray
    high: AnyArray
    today: AnyArray
    move_price: AnyArray
    """The loss for each unit that a site holds above today's."""
    tolerance: AnyArray
    """The share by which the answer's loss and price together may pass the least."""
    negligible: AnyArray
    """A loss that is not worth stock."""


class _Rows(NamedTuple):
    """Access to the tables."""

    behind: Callable[[Array], Shortages]
    around: Callable[[Array], Range]
    """The nearest stocks with a row: one below a stock, and one that is no lower."""
    highest: Array
    """More depot stock changes nothing."""
    defect: Array


@dataclass(frozen=True)
class PriceKernel:
    """Answers a ``Question`` about ``Pipelines``, whose fields are its inputs.

    Those of a ``Mixture`` may be too, with ``term_`` before their names. So may a ``harm``,
    whose table then takes the place of the unfilled share.
    """

    bases: int
    shape: tuple[int, int]
    """Of the tables."""
    single_units: bool
    """If so, a stock is the number of a row or a column. Otherwise it mixes them."""
    listed: bool
    """Whether the tables come with the inputs, and have rows for the ``depot_levels`` alone."""
    uncertain: bool
    lots: bool
    for_fill_rate: bool
    has_floors: bool

    @property
    def lanes(self) -> int:
        return self.bases * math.ceil(math.prod(self.shape) / _ENTRIES_PER_LANE)

    @property
    def outputs(self) -> int:
        """Listed tables are as large to carry in as results would be to carry out."""
        if self.listed:
            return self.bases * math.prod(self.shape)
        return 2 * self.bases + 4

    def __call__(self, inputs: dict[str, Array]) -> dict[str, Array]:
        pipelines = Pipelines(*(inputs[name] for name in Pipelines._fields))
        question = Question(*(inputs[name] for name in Question._fields))
        rows = self._listed(inputs) if self.listed else self._tabulated(pipelines, inputs)
        search = _Search(self, pipelines, question, rows, Sizes.of(pipelines.ending))

        low = question.low[0]
        room = question.most - question.low[1:].sum(0)
        high = jnp.minimum(jnp.clip(rows.highest, low, question.high[0]), room)
        least = least_between(search.trial_at, low, high, search.precision, question.low)

        stock = least.choice
        shortages = rows.behind(stock[0])
        shelves = search.shelves(shortages)
        return {
            "stock": stock,
            "backorders": shelves.mean(shortages.backorders, stock[1:]) / pipelines.ending,
            "loss": (shelves.weight * shelves.mean(shelves.shortage, stock[1:])).sum(0),
            "value": least.value,
            "bound": least.bound,
            "defect": rows.defect,
        }

    def _tabulated(self, pipelines: Pipelines, inputs: dict[str, Array]) -> _Rows:
        single_units = self.single_units
        fill_rates = (self.for_fill_rate or self.has_floors) and "harm" not in inputs
        form = Form(self.shape, fill_rates, self.uncertain, unit_lots=self.lots and single_units)
        drawdown = single_units * (pipelines.lot - 1) / 2
        if "term_weight" in inputs:
            terms = Mixture(*(inputs[f"term_{name}"] for name in Mixture._fields))
            tables = mixed_tables(pipelines, terms, form)
            shortfall = terms.depot_mean + drawdown[None, None]
            mean = (terms.weight * (terms.local_mean + terms.share * shortfall)).sum(0)
        else:
            tables = shortage_tables(pipelines, form)
            mean = pipelines.local_mean + pipelines.share * (pipelines.depot_mean + drawdown)[None]
        if "harm" in inputs:
            tables = tables._replace(unfilled=harm_table(tables.backorders, inputs["harm"]))

        def behind(stock: Array) -> Shortages:
            if single_units:
                return row_of(tables, stock)
            return mixed_rows(tables, pipelines, stock, lots=self.lots)

        return _Rows(
            behind,
            around=lambda stock: Range(stock - 1, stock),
            highest=units_to_fill(jnp, self.shape[0], pipelines.depot_ending) + pipelines.lot,
            defect=mismatch(tables.backorders[0, 0], mean).max(0),
        )

    def _listed(self, inputs: dict[str, Array]) -> _Rows:
        tables = Shortages(inputs["backorders"], inputs.get("unfilled"))
        levels = inputs["depot_levels"]

        def number(stock: Array) -> Array:
            return (levels < stock[None]).sum(0)

        def around(stock: Array) -> Range:
            is_below = levels < stock[None]
            below = jnp.where(is_below, levels, levels[:1] - 1).max(0)
            return Range(below, jnp.where(is_below, levels[-1:], levels).min(0))

        return _Rows(
            behind=lambda stock: row_of(tables, number(stock)),
            around=around,
            highest=levels[-1],
            defect=jnp.zeros_like(levels[0]),
        )


@dataclass(frozen=True)
class _Search:
    """One depot stock at a time."""

    kernel: PriceKernel
    pipelines: Pipelines
    question: Question
    rows: _Rows
    sizes: Sizes

    @property
    def precision(self) -> Precision:
        return Precision(self.question.tolerance, self.question.negligible)

    def shelves(self, shortages: Shortages) -> Shelves:
        question = self.question
        ending = self.pipelines.ending
        for_fill_rate = self.kernel.for_fill_rate
        shortage = shortages.unfilled if for_fill_rate else shortages.backorders
        assert shortage is not None
        return Shelves(
            shortage,
            weight=question.weight if for_fill_rate else question.weight / ending,
            sizes=self.sizes,
            today=question.today[1:],
            move_price=question.move_price[None],
            single_units=self.kernel.single_units,
            is_convex=not for_fill_rate,
        )

    def trial_at(self, stock: Array) -> Trial:
        """A stock without a row of its own is tried at the next higher one."""
        question = self.question
        below, depot_stock = self.rows.around(stock)
        shortages = self.rows.behind(depot_stock)
        shelves = self.shelves(shortages)
        allowed, meets_floors = self._allowed(shortages, shelves)

        # A lumpy part's loss takes 1 / e units to fall by a good share.
        least_price = question.negligible * self.pipelines.ending.min(0)
        price = jnp.maximum(question.price, least_price)
        totals = Range(question.fewest - depot_stock, question.most - depot_stock)
        shared = shared_out(shelves, allowed, totals, Range(least_price, price), self.precision)

        def with_depot(loss: Array, at_bases: Array) -> Array:
            moved = jnp.maximum(depot_stock - question.today[0], 0)
            bought = jnp.maximum(depot_stock + at_bases - question.fewest, 0)
            return loss + question.move_price * moved + price * bought

        value = with_depot(shelves.loss(shared.stock).sum(0), shared.stock.sum(0))
        slope = shared.price + question.move_price * (depot_stock > question.today[0])
        bound = with_depot(shared.bound, shared.total) - slope * (depot_stock - stock)
        # Less depot stock only raises what the floors ask of the bases.
        room = jnp.where(meets_floors, question.most - allowed.low.sum(0), -jnp.inf)
        return Trial(
            value=jnp.where(depot_stock > room, IMPOSSIBLE, value),
            bound=jnp.where(stock > room, IMPOSSIBLE, bound),
            slope=slope,
            step=stock - jnp.where(stock > room, room, below),
            choice=jnp.concatenate([depot_stock[None], shared.stock]),
        )

    def _allowed(self, shortages: Shortages, shelves: Shelves) -> tuple[Range, Array]:
        """The base stocks that could matter, and whether they can meet all floors."""
        question = self.question
        low = question.low[1:]
        enough = units_to_fill(jnp, self.kernel.shape[1], self.pipelines.ending)
        high = jnp.clip(enough, low, question.high[1:])
        if not self.kernel.has_floors:
            return Range(low, high), jnp.array(True)

        def meets_floor(stock: Array) -> Array:
            assert shortages.unfilled is not None
            fill_rate = 1 - shelves.mean(shortages.unfilled, stock)
            return (fill_rate >= question.least_fill_rate) | (question.least_fill_rate <= 0)

        low = first_where(meets_floor, low, high)
        return Range(low, high), meets_floor(low).all(0)
