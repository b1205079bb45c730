"""A plan's problem with each pool as one base, in the form that the steady searches take."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rotables.batch.grouping import in_pieces
from rotables.batch.pipelines import Searchable
from rotables.models.lending import Member, lent_by_a_shelf, member_results
from rotables.planning.budget.fleet import Fleet
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import NO_LIMIT, Boxes, Stock, StockLimits
from rotables.planning.budget.stock_tables import EVERY_LEVEL, StockTables, Tabulator
from rotables.planning.budget.tabled import Some, work_of, work_of_sharing
from rotables.planning.lending.splitting import order_of_units
from rotables.tables.catalogue import Block
from rotables.tables.keys import member_rows
from rotables.tables.lending.pools import Pools

_MOST_WORK = 150_000_000
"""In entries of the pools' tables by base, which take some ten seconds."""


class LoanTabulator(Tabulator):
    """Its backorders are what a pool's users wait for, if loans from outside can shorten that."""

    def __init__(self, problem: "MergedProblem", block: Block) -> None:
        super().__init__(problem.catalogue, block, problem.limits, problem.options, fill_rates=True)
        self._pools = problem.pools
        self._members_of = member_rows(self._pools.of_row, np.arange(len(problem.catalogue)))

    @functools.cached_property
    def searchable(self) -> Searchable | None:
        """The search at a price knows no loans."""
        return None

    def within(self, parts: np.ndarray, boxes: Boxes, most_levels: int) -> Iterator[StockTables]:
        """Without the time that lateral loans take."""
        for tables in super().within(parts, boxes, most_levels):
            assert tables.fill_rate is not None
            waiting = np.zeros(tables.backorders.shape)
            for rows in np.moveaxis(self._members_of[tables.rows], -1, 0):
                rows = np.where(tables.rows < 0, -1, rows)[..., None, None]
                member = Member(*(values[rows] for values in self._pools.members))
                results = member_results(
                    member, tables.backorders, tables.fill_rate, tables.fill_rate
                )
                waiting += results["backorders"] * (rows >= 0)
            yield tables._replace(backorders=waiting)


class LateralTabulator(LoanTabulator):
    """Whole tables with the time that lateral loans take, which follows from the split of units."""

    def __init__(self, problem: "MergedProblem", block: Block, apart: Tabulator) -> None:
        super().__init__(problem, block)
        self._apart = apart
        self._limits_apart = problem.whole.limits

    def sufficient(self, parts: np.ndarray, most_levels: int) -> Iterator[StockTables]:
        """Up to where every base has all the stock that it could use by itself."""
        for alone in self._apart.sufficient(parts, EVERY_LEVEL):
            _, bases, depot_levels, base_levels = alone.backorders.shape
            shape = depot_levels, bases * (base_levels - 1) + 1
            widths = np.array([shape[0] - 1, *[shape[1] - 1] * self.rows.shape[1]])
            boxes = Boxes(self.allowed.low, self.allowed.low + widths)
            for some in in_pieces(alone.parts, bases * shape[0] * shape[1]):
                for pooled in Tabulator.within(self, some, boxes, EVERY_LEVEL):
                    its_own = alone.of(np.isin(alone.parts, pooled.parts))
                    yield self._with_loans(pooled.cut(pooled.start, pooled.step, shape), its_own)

    def _with_loans(self, pooled: StockTables, alone: StockTables) -> StockTables:
        """Arrays here are at [part, base, depot level, units of the pool]."""
        assert pooled.fill_rate is not None and alone.fill_rate is not None
        members = Member(*(values[alone.rows][..., None, None] for values in self._pools.members))
        waiting = np.zeros(pooled.backorders.shape)
        for place in range(pooled.rows.shape[1]):
            is_member = self._pools.of_row[alone.rows] == pooled.rows[:, [place]]
            is_member &= alone.rows >= 0
            counted = is_member[..., None, None]
            level = _levels_by_base(alone, self._limits_apart, is_member)
            backorders_alone, fill_rates_alone = (
                (np.take_along_axis(table, level, -1) * counted).sum(1, keepdims=True)
                for table in (alone.backorders, alone.fill_rate)
            )
            backorders, fill_rate = pooled.backorders[:, [place]], pooled.fill_rate[:, [place]]
            lent = lent_by_a_shelf(backorders_alone, fill_rates_alone, backorders)
            is_shared = counted.sum(1, keepdims=True) > 1
            own = np.where(is_shared, self._own_fill_rate(alone, level - lent), fill_rate)
            results = member_results(members, backorders, fill_rate, own)
            waiting[:, place] = (results["backorders"] * counted).sum(1)
        return pooled._replace(backorders=waiting)

    def _own_fill_rate(self, alone: StockTables, level: np.ndarray) -> np.ndarray:
        """Straight between levels. One may lie under a table's start, so this takes them from 0."""
        start = alone.start[:, 1:, None, None]
        table = alone.fill_rate
        if start.any():
            low = self._apart.allowed.low * (np.arange(alone.start.shape[1]) == 0)
            shape = alone.backorders.shape[2], int(start.max()) + alone.backorders.shape[3]
            boxes = Boxes(low, low + np.array([shape[0] - 1, *[shape[1] - 1] * start.shape[1]]))
            pieces = self._apart.within(alone.parts, boxes, EVERY_LEVEL)
            table = np.concatenate(
                [piece.cut(piece.start, piece.step, shape).fill_rate for piece in pieces]
            )
        assert table is not None
        stock = np.maximum(level + start, 0)
        below, above = (
            np.take_along_axis(table, end(stock).astype(int), -1) for end in (np.floor, np.ceil)
        )
        return below + (stock - np.floor(stock)) * (above - below)


def _levels_by_base(alone: StockTables, limits: StockLimits, is_member: np.ndarray) -> np.ndarray:
    """What each base holds, at [part, base, depot level, units of its pool]."""
    owner = order_of_units(alone, limits, is_member)
    is_its = owner[:, None] == np.arange(is_member.shape[1])[:, None, None]
    return np.pad(is_its.cumsum(-1), [(0, 0), (0, 0), (0, 0), (1, 0)])


@dataclass(frozen=True)
class MergedProblem(Problem):
    """Its catalogue has a row for each pool."""

    whole: Problem
    pools: Pools

    @classmethod
    def of(cls, whole: Problem) -> "MergedProblem":
        """With the sums of the limits on stock, and the highest floor."""
        pools = Pools.of(whole.catalogue)
        limits = _merged_limits(whole.limits, pools)
        return cls(pools.merged(), limits, whole.goal, whole.seconds, whole.options, whole, pools)

    @property
    def has_loans(self) -> bool:
        """Its tables allow for them already."""
        return False

    @functools.cached_property
    def apart(self) -> list[Tabulator]:
        """For the bases without their pools."""
        return self._apart(fill_rates=False)

    def _apart(self, fill_rates: bool) -> list[Tabulator]:
        catalogue, limits = self.whole.catalogue, self.whole.limits
        return [Tabulator(catalogue, b, limits, self.options, fill_rates) for b in catalogue.blocks]

    @functools.cached_property
    def counts_lateral_time(self) -> bool:
        """Whether the tables do. For many parts they would be too large."""
        if not self.has_lateral_time:
            return False
        work = 0.0
        for alone, pooled in zip(self.apart, self.catalogue.blocks, strict=True):
            bases = alone.rows.shape[1]  # A pool's table is as long as all its bases' together.
            work += bases * work_of([Some(alone, np.arange(len(alone.rows)))])
            work += work_of_sharing(alone.likely_lengths() * [1, bases], pooled.rows.shape[1])
        return work <= _MOST_WORK

    @property
    def has_lateral_time(self) -> bool:
        """Whether it matters to the goal."""
        takes_time = (self.pools.members.lateral_time * self.pools.is_shared).any()
        return bool(takes_time) and not self.is_for_fill_rate

    @property
    def has_waits_for_loans(self) -> bool:
        """Whether users wait for other than their share of their pool's backorders."""
        return self.has_lateral_time or self._has_outside_loans

    @property
    def is_convex(self) -> bool:
        """With loans, a further unit may save more than the last."""
        return not (self.is_for_fill_rate or self.counts_lateral_time or self._has_outside_loans)

    @functools.cached_property
    def tabulators(self) -> list[Tabulator]:
        """One for each block of parts."""
        blocks = self.catalogue.blocks
        if self.counts_lateral_time:
            apart = self._apart(fill_rates=True)
            return [LateralTabulator(self, *pair) for pair in zip(blocks, apart, strict=True)]
        if self._has_outside_loans:
            return [LoanTabulator(self, block) for block in blocks]
        fill_rates = self.is_for_fill_rate or bool(self.limits.floor.any())
        return [Tabulator(self.catalogue, b, self.limits, self.options, fill_rates) for b in blocks]

    @functools.cached_property
    def any_fleet(self) -> Fleet | None:
        """A pool has the slots of all its bases, on which its backorders fall by demand."""
        fleet = self.whole.any_fleet
        if fleet is None:
            return None
        rows = member_rows(self.pools.of_row, np.arange(len(self.catalogue)))

        def side_by_side(by_row: np.ndarray, none: float) -> np.ndarray:
            return np.where(rows[..., None] < 0, none, by_row[rows]).reshape(len(rows), -1)

        return fleet._replace(
            group=side_by_side(fleet.group, 0),
            places=side_by_side(fleet.places, 0),
            quantity=side_by_side(fleet.quantity, 1),
            burden=side_by_side(fleet.burden * self.pools.members.share[:, None], 0),
        )

    @property
    def _has_outside_loans(self) -> bool:
        return not self.is_for_fill_rate and not np.isnan(self.pools.members.emergency_time).all()


def _merged_limits(limits: StockLimits, pools: Pools) -> StockLimits:
    first = pools.first

    def summed(stock: Stock) -> Stock:
        return Stock(stock.depot[first], np.minimum(pools.sums(stock.base), NO_LIMIT).astype(int))

    return limits._replace(
        price=limits.price[first],
        least=summed(limits.least),
        most=summed(limits.most),
        weight=limits.weight[first],
        floor=pools.highest(limits.floor * (pools.members.demand > 0)),
        supply=limits.supply.of(first),
        spare=limits.spare[first],
        today=limits.today and summed(limits.today),
    )
