"""A checked table of parts: the one source of every value that a run uses.

Results, totals, plans and reports read a ``Catalogue``, and never the cells that it was made from.
Its ``sheet`` is kept only to name a row in a message, and to pass the planner's own columns on to
an output.
"""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.combinations import EXACT
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.tables.common_units import UNKNOWN_UNIT
from rotables.tables.headers import column_names, is_ours
from rotables.tables.keys import (
    as_text,
    comparable,
    first_rows,
    label_codes,
    labels_of,
    member_rows,
)
from rotables.tables.over_time.horizon import Horizon
from rotables.tables.planning_columns import OF_READINESS, POOL
from rotables.tables.reading_options import unit_named
from rotables.tables.sheet import Sheet

_FEWEST_EVALUATED = 1_000


class Block(NamedTuple):
    """Parts that one call of the model can evaluate."""

    rows: np.ndarray
    """The row of each [part, base], or −1 where a part has fewer bases than the others."""
    options: Choices


@dataclass(frozen=True)
class Catalogue:
    """One row per part and base, or per system if the model has no bases."""

    model: Model
    sheet: Sheet
    part_of_row: np.ndarray
    """Numbered from 0, in order of first appearance. A sweep's copies of a part count apart."""
    values: Mapping[str, np.ndarray]
    """Each parameter column, with a part's own values on all its rows. NaN is an empty cell."""
    blocks: tuple[Block, ...]
    fleets_in_row: np.ndarray
    horizon: Horizon | None = None
    """The times at which it is evaluated, if not in the steady state."""

    def __len__(self) -> int:
        return len(self.part_of_row)

    def column(self, name: str, missing: float = np.nan) -> np.ndarray:
        """A parameter by row, with ``missing`` for an empty cell or an absent column."""
        values = self.values.get(name, np.full(len(self), np.nan))
        return np.where(np.isnan(values), missing, values)

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.sheet.name

    def only(self, rows: np.ndarray) -> "Catalogue":
        """With blocks that hold the parts of the rows in a mask, to evaluate no more than those.

        A block keeps its first thousand in any case. Fewer could take a kernel of another shape,
        which costs more than it saves. Linked parts are known by their numbers, and all stay.
        """
        if self.model.links:
            return self
        blocks = []
        for block in self.blocks:
            chosen = (rows[block.rows] & (block.rows >= 0)).any(1)
            chosen[:_FEWEST_EVALUATED] = True
            blocks.append(block._replace(rows=block.rows[chosen]))
        return dataclasses.replace(self, blocks=tuple(blocks))

    def of_rows(self, rows: np.ndarray) -> "Catalogue":
        """With the cells of these rows. The caller gives it their parts, values and blocks."""
        sheet = self.sheet
        sheet = dataclasses.replace(
            sheet, table=sheet.table.take(rows), row_numbers=sheet.row_numbers[rows]
        )
        return dataclasses.replace(self, sheet=sheet, fleets_in_row=self.fleets_in_row[rows])

    def is_given(self, name: str) -> bool:
        """Whether any row has a value of a parameter."""
        return name in self.values and not np.isnan(self.values[name]).all()

    @property
    def pool_labels(self) -> pa.Array:
        """By row. A base in none has the empty one."""
        if not (self.model.has_bases and POOL in self.sheet.table.column_names):
            return pa.repeat("", len(self))
        return pc.utf8_lower(comparable(as_text(self.sheet.table[POOL]).combine_chunks()))

    @functools.cached_property
    def has_pools(self) -> bool:
        """Whether any base is in one."""
        return bool(pc.any(pc.not_equal(self.pool_labels, "")).as_py())

    @property
    def has_loans(self) -> bool:
        """From a pool, or from outside."""
        return self.has_pools or self.is_given("emergency_time")

    @property
    def has_plain_bases(self) -> bool:
        """Whether each row's backorders are just its steady pipeline's excess over its stock."""
        return not (self.model.links or self.horizon or self.has_loans)

    @property
    def has_readiness(self) -> bool:
        """Whether any of its inputs is given."""
        return any(self.is_given(parameter.name) for parameter in OF_READINESS)

    def is_by_base(self, name: str) -> bool:
        """Whether a part's rows may differ in one of the model's parameters."""
        return any(p.repeats for p in self.model.parameters if p.name == name)

    def unit(self, key: str) -> str:
        """The ``rate_unit`` or the ``time_unit``, or nothing if none was named or stated."""
        table = self.sheet.table
        words = as_text(table[key]).unique().to_pylist() if key in table.column_names else []
        named = [word for word in words if word not in ("", UNKNOWN_UNIT)]
        return unit_named(key, named[0]) if named else ""

    @property
    def part_count(self) -> int:
        """How many systems the model is asked for."""
        return int(self.part_of_row.max()) + 1

    @functools.cached_property
    def first_row_of_part(self) -> np.ndarray:
        """Where what a whole part has, such as its depot stock, is counted."""
        return first_rows(self.part_of_row)

    @functools.cached_property
    def rows_of_part(self) -> np.ndarray:
        """At [part, base], padded with −1."""
        return member_rows(self.part_of_row, np.arange(self.part_count))

    @property
    def part_labels(self) -> pa.Array:
        """By row, as text."""
        return labels_of(self.sheet.table, "part")

    @property
    def base_labels(self) -> pa.Array:
        """By row, as text. A single location is called "store" unless its table names it."""
        return labels_of(self.sheet.table, "base")

    @property
    def scenario_of_row(self) -> np.ndarray:
        """Numbered from 0. Only a sweep's output, read back, has several."""
        if "scenario" not in self.sheet.table.column_names:
            return np.zeros(len(self), int)
        return label_codes(labels_of(self.sheet.table, "scenario"))

    @property
    def holds_scenarios(self) -> bool:
        """Whether it has several copies of its parts."""
        return bool(self.scenario_of_row.any())

    @property
    def loses_sales(self) -> bool:
        """Whether any part's demand is lost if it finds no stock."""
        return any(block.options.get("lost_sales") for block in self.blocks)

    @property
    def methods(self) -> set[str]:
        """Those that its parts are computed by. One that is not named counts as the exact one."""
        return {str(block.options.get("method") or EXACT) for block in self.blocks}

    def descriptions(self) -> dict[str, pa.ChunkedArray]:
        """The planner's own text columns that say something of a part, by header."""
        table = self.sheet.table
        understood = {*column_names(self.model), "base", "rate_unit", "time_unit"}
        return {
            name: table[name]
            for name in table.column_names
            if name not in understood
            and not is_ours(self.model, name, table.column_names)
            and self._describes_parts(table[name])
        }

    def _describes_parts(self, column: pa.ChunkedArray) -> bool:
        """Whether it is text, and the same on all of a part's rows that have any."""
        if not pa.types.is_string(column.type):
            return False
        codes = label_codes(column)
        is_given = column.is_valid().to_numpy()
        agrees = codes[self.first_row_of_part][self.part_of_row] == codes
        return bool(is_given.any() and agrees[is_given].all())
