"""Tables of stock levels and what they achieve, for all parts of a catalogue."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch import progress
from rotables.batch.grouping import in_pieces, table_shapes, tight_shapes
from rotables.batch.pipelines import Searchable
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import without_costs
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.unit_demand import mean_size
from rotables.derived.stock_table import tabulate
from rotables.models.registry import MODELS
from rotables.planning.budget.likely_levels import farthest_levels, likely_levels
from rotables.planning.budget.stock_limits import Boxes, StockLimits, open_systems
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.scenarios import naming_rows

NEGLIGIBLE = 1e-8
"""A whole table ends where a base's backorders, and what a depot unit saves, are below this."""
EVERY_LEVEL = 2**30
"""As a limit on a table's levels: more than any stock, so that it takes no steps."""

_TABLE_DEVIATIONS = 6
"""About where a whole table ends, since a normal law has less than NEGLIGIBLE left there."""

_Piece = tuple[np.ndarray, tuple[int, int]]
"""Some parts, and the shape of their tables."""

_LARGEST_PART = 40_000_000
"""Entries in one part's table. Padded to a common shape, that may take 1.2 GB."""

_LEVELS_OF_A_HUGE_PART = 17
"""Each pair of them is evaluated apart. Closer tables then shorten its steps fourfold."""


class StockTables(NamedTuple):
    """Parts with tables of one shape. Level k of a site is its start plus k steps."""

    parts: np.ndarray
    """Their numbers in their ``Block``."""
    rows: np.ndarray
    """At [part, base]; −1 pads a part with fewer bases."""
    units: np.ndarray
    """Units demanded per unit time, at [part, base]."""
    start: np.ndarray
    """At [part, site]."""
    step: np.ndarray
    backorders: np.ndarray
    """At [part, base, depot level, base level]."""
    fill_rate: np.ndarray | None

    @property
    def rounding(self) -> np.ndarray:
        """The most units by which a stock can lie below the levels above it."""
        return (self.step - 1) * (1 + (self.rows >= 0).sum(1))

    def of(self, chosen: np.ndarray) -> "StockTables":
        """Those of some of the parts."""
        return self if chosen.all() else StockTables(*(v if v is None else v[chosen] for v in self))  # type: ignore[arg-type]

    def cut(self, start: np.ndarray, stride: np.ndarray, shape: Sequence[int]) -> "StockTables":
        """Every so many levels from other starts. Past its end, a table repeats its last level."""
        first = (start - self.start) // self.step[:, None]
        if not first.any() and (stride == 1).all() and tuple(shape) == self.backorders.shape[2:]:
            return self
        parts, bases, depots, stocks = self.backorders.shape
        depot = np.minimum(first[:, :1] + stride[:, None] * np.arange(shape[0]), depots - 1)
        base = np.minimum(
            first[:, 1:, None] + stride[:, None, None] * np.arange(shape[1]), stocks - 1
        )
        row = np.arange(parts * bases).reshape(parts, bases, 1) * depots + depot[:, None]
        index = row[..., None] * stocks + base[:, :, None]
        return self._replace(
            start=start,
            step=self.step * stride,
            backorders=self.backorders.take(index),
            fill_rate=None if self.fill_rate is None else self.fill_rate.take(index),
        )


class Tabulator:
    """Makes the tables of one block of a catalogue's parts."""

    def __init__(
        self,
        catalogue: Catalogue,
        block: Block,
        limits: StockLimits,
        options: Options,
        fill_rates: bool,
    ) -> None:
        self.model = MODELS[catalogue.model.name]
        assert self.model.inventory
        self._inventory = self.model.inventory
        self.rows = block.rows
        self.fill_rates = fill_rates
        self.naming_rows = functools.partial(naming_rows, catalogue, block)
        checked, chosen = open_systems(catalogue, block, options)
        self.options: Options = {**chosen, "distributions": False}
        self.systems = checked.subset(np.arange(len(checked)))
        self._complete = self.model.complete(self.systems)
        self.inputs = self._complete.take(slice(None))
        self.takes_steps = self._inventory.takes_steps(self._complete, self.options)
        self.units = self.inputs["demand_rate"] * mean_size(self.inputs)
        self.allowed = limits.boxes(block.rows)
        # Two levels show what a unit saves. A single location has no depot to stock.
        self.fewest_levels = np.array([2 if self.model.has_bases else 1, 2])

    @functools.cached_property
    def searchable(self) -> Searchable | None:
        """The parts' pipelines, if the model has any. The search at a price is JAX's alone."""
        return self._steady_pipelines()

    def _steady_pipelines(self) -> Searchable | None:
        if self._inventory.pipelines is None or self.options["backend"] != "jax":
            return None
        return self._inventory.pipelines(self._complete, self.options)

    @property
    def searched(self) -> np.ndarray:
        """The parts that need no table."""
        return np.flatnonzero(self.searchable.applies if self.searchable else [])

    def likely_lengths(self) -> np.ndarray:
        """At [part, echelon], the levels of a whole table."""
        low, high = self._likely_boxes()
        return _by_echelon(high - low + 1.0)

    def _likely_boxes(self) -> Boxes:
        depot, base = likely_levels(self.inputs, _TABLE_DEVIATIONS)
        high = np.column_stack([depot, *[base] * self.rows.shape[1]]).astype(int)
        return Boxes(self.allowed.low, np.clip(high, *self.allowed))

    def warn_if_long(self, parts: np.ndarray) -> None:
        """Let the model name a quicker method, before any of these parts is tabulated."""
        if self._inventory.warn_if_long and self.options["backend"] == "jax":
            depot_levels = self._likely_boxes().high[parts, 0]
            self._inventory.warn_if_long(self._complete.subset(parts), self.options, depot_levels)

    def sufficient(self, parts: np.ndarray, most_levels: int) -> Iterator[StockTables]:
        """Tables up to where stock saves nothing more, made again wherever they fall short."""
        boxes = self._likely_boxes()
        while len(parts):
            again = []
            for tables in self.within(parts, boxes, most_levels):
                made = tables.parts
                falls_short = self._falls_short(tables)
                doubled = 2 * boxes.high[made] - boxes.low[made] + 1
                wider = np.minimum(doubled, self.allowed.high[made])
                boxes.high[made] = np.where(falls_short, wider, boxes.high[made])
                is_enough = np.asarray(~falls_short.any(1))
                again.append(made[~is_enough])
                if is_enough.any():
                    yield tables.of(is_enough)
            parts = np.concatenate(again)

    def within(self, parts: np.ndarray, boxes: Boxes, most_levels: int) -> Iterator[StockTables]:
        """Tables that cover these parts' boxes, in steps if they would have more levels."""
        low = boxes.low[parts]
        width = boxes.high[parts] - low
        is_huge = self._is_huge(parts, boxes.high[parts])
        levels = np.where(is_huge, min(most_levels, _LEVELS_OF_A_HUGE_PART), most_levels)
        step = np.maximum(-(-width.max(1) // (levels - 1)), 1)
        lengths = _by_echelon(-(-width // step[:, None]) + 1)
        for some, shape in self._pieces(is_huge, lengths, tight_shapes):
            yield self._evaluated(parts[some], low[some], step[some], shape)

        takes_steps = self.takes_steps[parts]
        for some, shape in self._pieces(takes_steps & ~is_huge, lengths, tight_shapes):
            yield self._tables(parts[some], low[some], step[some], shape)

        # A model that takes no steps is tabulated from 0, though not past where stock can matter.
        farthest = np.column_stack(farthest_levels(self.inputs))[parts]
        past_the_box = _by_echelon(low + width + step[:, None])
        from_zero = np.minimum(past_the_box, np.maximum(farthest, _by_echelon(width) + 1))
        for some, shape in self._pieces(~takes_steps & ~is_huge, from_zero, table_shapes):
            whole = self._tables(parts[some], 0 * low[some], np.ones_like(some), shape)
            yield whole.cut(low[some], step[some], np.maximum(lengths[some].max(0), 2))

    def _pieces(
        self,
        chosen: np.ndarray,
        lengths: np.ndarray,
        by_shape: Callable[[np.ndarray], Iterator[_Piece]],
    ) -> Iterator[_Piece]:
        """The chosen parts in groups that share a shape, and that fit in memory."""
        if not chosen.any():
            return
        for members, shape in by_shape(np.maximum(lengths[chosen], self.fewest_levels)):
            entries = self.rows.shape[1] * math.prod(shape)
            for some in in_pieces(np.flatnonzero(chosen)[members], entries):
                yield some, shape

    def at_levels(self, parts: np.ndarray, start: np.ndarray, step: np.ndarray) -> Systems:
        """Some parts, with the stocks at [part, site] from which their tables go in steps."""
        systems = self.systems.subset(parts)
        levels = {"depot_stock": start[:, 0], "base_stock": start[:, 1:], "stock": start[:, 1]}
        levels = {name: values for name, values in levels.items() if name in systems}
        return systems.with_arrays({**systems.arrays, **levels, "level_step": step})

    def _table(self, systems: Systems, parts: np.ndarray, request: TableRequest) -> np.ndarray:
        return tabulate(self.model, systems, self.options, request)

    def _results(self, systems: Systems, parts: np.ndarray) -> Arrays:
        return self.model.evaluate(systems, self.options)

    def _tables(
        self, parts: np.ndarray, start: np.ndarray, step: np.ndarray, shape: tuple[int, int]
    ) -> StockTables:
        systems = self.at_levels(parts, start, step)

        def table_of(measure: str) -> np.ndarray:
            with self.naming_rows(), progress.listening(None):
                return self._table(systems, parts, TableRequest(measure, shape))

        return StockTables(
            parts,
            self.rows[parts],
            self.units[parts],
            start,
            step,
            backorders=table_of("backorders"),
            fill_rate=table_of("fill_rate") if self.fill_rates else None,
        )

    def _evaluated(
        self, parts: np.ndarray, start: np.ndarray, step: np.ndarray, shape: tuple[int, int]
    ) -> StockTables:
        """The same for huge parts, by evaluating each pair of levels."""
        depot_level, base_level = np.indices(shape).reshape(2, -1)
        stocks = {
            "depot_stock": start[:, :1] + step[:, None] * depot_level,
            "base_stock": start[:, None, 1:] + (step[:, None] * base_level)[..., None],
        }
        at_depot = self.inputs.get("users_at_depot", np.zeros(self.rows.shape))[parts, None] > 0
        stocks["base_stock"] = np.where(at_depot, 0, stocks["base_stock"])
        systems = without_costs(self._complete).subset(parts).with_axis(**stocks)
        with self.naming_rows(), progress.listening(None):
            results = self._results(systems, parts)

        def table_of(measure: str) -> np.ndarray:
            return np.moveaxis(results[measure].reshape(len(parts), *shape, -1), -1, 1)

        fill_rate = table_of("fill_rate") if self.fill_rates else None
        rows, units = self.rows[parts], self.units[parts]
        return StockTables(parts, rows, units, start, step, table_of("backorders"), fill_rate)

    def _falls_short(self, tables: StockTables) -> np.ndarray:
        """At [part, site]: whether stock past the table's end may be allowed and worth having.

        A site's last step saves the most where the other echelon is at its lowest.
        """
        step = tables.step[:, None]
        by_depot_level = tables.backorders[..., 0].sum(1)
        at_depot = by_depot_level[:, -2:][:, :1] - by_depot_level[:, -1:] > NEGLIGIBLE * step
        at_bases = tables.backorders[:, :, 0, -1] > NEGLIGIBLE
        _, bases, depot_levels, base_levels = tables.backorders.shape
        last_stock = tables.start + step * (np.array([depot_levels, *[base_levels] * bases]) - 1)
        return np.hstack([at_depot, at_bases]) & (last_stock < self.allowed.high[tables.parts])

    def _is_huge(self, parts: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Whether a table from 0 is too large. One in steps rests on such a one of requisitions."""
        left_out = ("variance_to_mean", "order_quantity", "repair_servers")
        single = {name: values for name, values in self.inputs.items() if name not in left_out}
        in_requisitions = np.column_stack(likely_levels(single, _TABLE_DEVIATIONS))[parts]
        farthest = np.column_stack(farthest_levels(self.inputs))[parts]
        from_zero = np.minimum(_by_echelon(high), farthest)
        lengths = np.where(self.takes_steps[parts, None], in_requisitions, from_zero)
        return self.rows.shape[1] * lengths.prod(1) > _LARGEST_PART


def _by_echelon(by_site: np.ndarray) -> np.ndarray:
    """The depot's figure, and the largest of any base."""
    return np.column_stack([by_site[:, 0], by_site[:, 1:].max(1)])
