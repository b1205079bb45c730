"""Tables of stock levels and what they achieve, for all parts of a catalogue."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rotables.batch import progress
from rotables.batch.grouping import in_pieces, table_shapes, tight_shapes
from rotables.batch.systems import Arrays
from rotables.declaring.arguments import checked_systems
from rotables.declaring.unit_demand import mean_size
from rotables.derived.stock_table import tabulate
from rotables.errors import ParameterError
from rotables.models.registry import MODELS
from rotables.planning.budget.stock_limits import StockLimits
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.scenarios import Scenarios, block_arguments, naming_rows

NEGLIGIBLE = 1e-8
"""A whole table ends where a base's backorders, and what a depot unit saves, are below this."""
_FARTHEST_DEVIATIONS = 30
"""Far more than float64 can tell from never, since a tail is only roughly known here."""

_LARGEST_PART = 150_000_000


class Boxes(NamedTuple):
    """For each part, a range of stocks at each site. The depot is site 0."""

    low: np.ndarray
    high: np.ndarray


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
        options: Mapping[str, Any],
        fill_rates: bool,
    ) -> None:
        self.model, self.rows, self.fill_rates = (
            MODELS[catalogue.model.name],
            block.rows,
            fill_rates,
        )
        self.naming_rows = functools.partial(naming_rows, catalogue, block)
        arguments = block_arguments(catalogue, Scenarios(), block) | dict(options)
        self.choices = self.model.choices(arguments) | {"distributions": False}
        with self.naming_rows():
            checked = checked_systems(
                self.model, arguments | {"depot_stock": 10**9, "base_stock": 0, "stock": 0}
            )
        self.systems = checked.subset(np.arange(len(checked)))
        self.inputs = self.model.complete(self.systems).take(slice(None))
        self.units = self.inputs["demand_rate"] * mean_size(self.inputs)
        self.allowed, self.price = limits.boxes(block.rows), limits.price[block.rows[:, 0]]
        self.weight = np.maximum(limits.weight[block.rows[:, 0]], 1e-100)
        self.fewest_levels = np.array([1 + self.model.has_bases, 2])
        assert self.model.inventory
        takes_steps = self.model.inventory.takes_steps or (lambda *_: np.zeros(len(checked), bool))
        self.takes_steps = takes_steps(self.model.complete(self.systems), self.choices)

    def likely_boxes(self, worth: np.ndarray | float = NEGLIGIBLE) -> Boxes:
        """Up to where a unit probably saves less than this many backorders."""
        deviations = np.sqrt(-2 * np.log(np.clip(worth, NEGLIGIBLE, 0.1)))
        depot, base = likely_levels(self.inputs, deviations)
        high = np.column_stack([depot, *[base] * self.rows.shape[1]]).astype(int)
        return Boxes(self.allowed[0], np.clip(high, *self.allowed))

    def sufficient(
        self, most_levels: Any, worth: np.ndarray | float = NEGLIGIBLE
    ) -> Iterator[StockTables]:
        """Tables up to where a unit is worth that little, made again wherever they fall short."""
        boxes, pending = self.likely_boxes(worth), np.arange(len(self.rows))
        worth = np.broadcast_to(np.maximum(worth, NEGLIGIBLE), len(pending))
        while len(pending):
            again = []
            for tables in self.within(pending, boxes, most_levels):
                short = self._falls_short(tables, worth[tables.parts])
                wider = np.minimum(2 * boxes.high - boxes.low + 1, self.allowed[1])[tables.parts]
                boxes.high[tables.parts] = np.where(short, wider, boxes.high[tables.parts])
                again.append(tables.parts[short.any(1)])
                if not short.any(1).all():
                    yield tables.of(np.asarray(~short.any(1)))
            pending = np.concatenate(again)

    def within(self, parts: np.ndarray, boxes: Boxes, most_levels: Any) -> Iterator[StockTables]:
        """Tables that cover these parts' boxes, in steps if they would have more levels."""
        low, width = boxes.low[parts], (boxes.high - boxes.low)[parts]
        step = np.maximum(
            -(-width.max(1) // (np.broadcast_to(most_levels, len(self.rows))[parts] - 1)), 1
        )
        lengths = _by_echelon(-(-width // step[:, None]) + 1)
        # A model that takes no steps is tabulated from 0, though not past where stock can matter.
        stepped = self.takes_steps[parts]
        reach = _farthest_levels(self.inputs)[parts]
        from_zero = np.minimum(
            _by_echelon(low + width + step[:, None]), np.maximum(reach, _by_echelon(width) + 1)
        )
        self._check_size(parts, np.where(stepped[:, None], 0, from_zero))
        for kind, needed, shapes in (
            (stepped, lengths, tight_shapes),
            (~stepped, from_zero, table_shapes),
        ):
            for members, shape in (
                shapes(np.maximum(needed[kind], self.fewest_levels)) if kind.any() else ()
            ):
                for some in in_pieces(
                    np.flatnonzero(kind)[members], self.rows.shape[1] * math.prod(shape)
                ):
                    if stepped[some[0]]:
                        yield self._tables(parts[some], low[some], step[some], shape)
                        continue
                    whole = self._tables(parts[some], 0 * low[some], np.ones_like(some), shape)
                    yield whole.cut(low[some], step[some], np.maximum(lengths[some].max(0), 2))

    def _tables(
        self, parts: np.ndarray, start: np.ndarray, step: np.ndarray, shape: Any
    ) -> StockTables:
        systems = self.systems.subset(parts)
        levels = {"depot_stock": start[:, 0], "base_stock": start[:, 1:], "stock": start[:, 1]}
        levels = {name: values for name, values in levels.items() if name in systems}
        systems = systems.with_arrays({**systems.arrays, **levels, "level_step": step})
        with self.naming_rows(), progress.listening(None):
            backorders = tabulate(self.model, systems, self.choices, "backorders", shape)
            filled = (
                tabulate(self.model, systems, self.choices, "fill_rate", shape)
                if self.fill_rates
                else None
            )
        return StockTables(
            parts, self.rows[parts], self.units[parts], start, step, backorders, filled
        )

    def _falls_short(self, tables: StockTables, worth: np.ndarray) -> np.ndarray:
        """At [part, site]: whether stock past the table's end may be allowed and worth having."""
        table, worth = tables.backorders, (worth * tables.step)[:, None]
        depot = (table[:, :, -2:, :1][:, :, 0] - table[:, :, -1, :1]).sum(1) > worth
        last = table[:, :, 0, -1]
        pays = (table[:, :, 0, -2] - last > worth) | (worth <= NEGLIGIBLE * tables.step[:, None])
        lengths = np.array([table.shape[2], *[table.shape[3]] * table.shape[1]])
        ends = tables.start + tables.step[:, None] * (lengths - 1)
        return np.hstack([depot, pays & (last > NEGLIGIBLE)]) & (
            ends < self.allowed[1][tables.parts]
        )

    def _check_size(self, parts: np.ndarray, lengths: np.ndarray) -> None:
        """Steps do not shorten the table in requisitions that lies behind them."""
        left_out = ("variance_to_mean", "order_quantity", "repair_servers")
        single = {name: values for name, values in self.inputs.items() if name not in left_out}
        lengths = np.maximum(lengths, np.column_stack(likely_levels(single, 6))[parts])
        if (entries := self.rows.shape[1] * lengths.prod(1)).max() > _LARGEST_PART:
            with self.naming_rows():
                raise ParameterError(
                    "demand_rate",
                    f"gives a part with {entries.max():,.0f} stock levels to compare; the limit is "
                    f"{_LARGEST_PART:,}. Do rates and times share one unit?",
                    (0, int(parts[entries.argmax()])),
                )


def _by_echelon(by_site: np.ndarray) -> np.ndarray:
    """The depot's figure, and the largest of any base."""
    return np.column_stack([by_site[:, 0], by_site[:, 1:].max(1)])


def entries_of(tabulators: Sequence[Tabulator], most_levels: int) -> float:
    """Roughly how many entries all whole tables have."""
    total = 0.0
    for tabulator in tabulators:
        low, high = tabulator.likely_boxes()
        lengths = _by_echelon(high - low + 1.0)
        lengths /= np.maximum(lengths.max(1, keepdims=True) / most_levels, 1)
        total += tabulator.rows.shape[1] * lengths.prod(1).sum()
    return total


def _farthest_levels(inputs: Arrays) -> np.ndarray:
    """At [system, echelon], stocks past which nothing can be short.

    A table may end there and repeat its last level, so this allows for the longest tails: of a
    queue, of a rare large order, and of a random time that many units share.
    """
    widened = dict(inputs)
    if "order_size" in inputs:
        sizes = 1 + np.arange(inputs["order_size"].shape[-1])
        largest = ((inputs["order_size"] > 0) * sizes).max(-1)
        widened["variance_to_mean"] = np.maximum(inputs["variance_to_mean"], 2 * largest - 1)
        del widened["order_size"]
    for name in inputs.keys() & {"ship_cv", "depot_repair_cv"}:
        widened["demand_rate_cv"] = np.hypot(widened.get("demand_rate_cv", 0), inputs[name].max(1))
    return np.column_stack(likely_levels(widened, _FARTHEST_DEVIATIONS))


def _queue_levels(inputs: Arrays, repairable: np.ndarray, deviations: Any) -> np.ndarray | float:
    """What waiting for a repair line adds. Each further unit is less likely by the lines' load."""
    if "repair_servers" not in inputs:
        return 0.0
    work = (repairable * inputs["depot_repair_time"].reshape(len(repairable), -1)).sum(1)
    load = np.maximum(work / inputs["repair_servers"], 1e-300)
    return np.asarray(deviations**2 / 2 / -np.log(load))


def likely_levels(inputs: Arrays, deviations: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each system, a first guess at the depot stock and base stock that leave no shortage."""
    if "stock" in inputs:
        own = {"depot_repair_time": inputs["repair_time"], "base_repair_fraction": np.zeros(1)}
        own |= dict.fromkeys(("base_repair_time", "ship_time"), np.zeros(1))
        own["condemnation_fraction"] = inputs["condemnation_fraction"][:, 0]
        as_depot = {name: values for name, values in (inputs | own).items() if name != "stock"}
        levels = likely_levels(as_depot, deviations)[0]
        return 0 * levels, levels
    size, kept = mean_size(inputs), inputs["base_repair_fraction"]
    units, condemned = (
        inputs["demand_rate"] * size,
        inputs.get("condemnation_fraction", np.zeros(1)),
    )
    turnaround = inputs["depot_repair_time"].reshape(len(units), -1) * (1 - condemned[:, None])
    turnaround = turnaround + (condemned * inputs.get("procurement_lead_time", 0))[:, None]
    lot = np.where(condemned > 0, inputs.get("order_quantity", 1) - 1, 0)
    sent, ratio = units * (1 - kept), np.broadcast_to(2 * size - 1, units.shape).max(1)
    share = sent / np.maximum(sent.sum(1, keepdims=True), 1e-300)
    base = units * kept * inputs["base_repair_time"] + sent * (inputs["ship_time"] + turnaround)

    def cover(mean: np.ndarray) -> np.ndarray:
        # Bernstein's bound, which has the normal term and then one for a tail of large orders.
        wide = ratio + mean * inputs.get("demand_rate_cv", 0) ** 2
        return mean + deviations * np.sqrt(wide * mean) + deviations**2 * (3 * wide - 1) / 12 + 1

    beyond = lot + _queue_levels(inputs, sent * (1 - condemned[:, None]), deviations)
    at_depot = cover((sent * turnaround).sum(1)) + beyond
    return at_depot, cover((base + share * beyond[:, None]).max(1))
