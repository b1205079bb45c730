"""One of the tables to be joined, checked by itself, so that a fault is named where it stands."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.errors import suggestion
from rotables.tables.advice import ANY_VALUE, column_key, key_as_given
from rotables.tables.identity import check_labels
from rotables.tables.keys import comparable
from rotables.tables.numbers import NumberReader
from rotables.tables.planning_columns import table_parameters
from rotables.tables.readiness.columns import note_too_many
from rotables.tables.sheet import Faults, Sheet

DEMANDS = ("demand_rate", "demand_mean")
_MOST_COMPARED = 5_000
"""Labels that are searched for a suggestion. They are compared one by one, in Python."""


@dataclass
class Source:
    """A table, and its parameters as numbers."""

    faults: Faults
    values: dict[str, np.ndarray]
    total_of: np.ndarray | None = None
    """For a table of parts whose demands are totals over the bases: the rows that share each."""
    is_a_rate: np.ndarray | None = None
    """For a stock list with fitted rates: the rows that those added."""

    @classmethod
    def checked(
        cls, sheet: Sheet, model: Model, keys: Sequence[str], replaced: frozenset[str]
    ) -> "Source":
        """Read a table whose rows are named by these keys."""
        faults = Faults(sheet)
        headers = sheet.table.column_names
        for key in keys:
            if key not in headers:
                remedy = f"Add it, or name its header with {column_key(key, ANY_VALUE)}."
                faults.add_general(f"column {key} is missing. {remedy}{suggestion(key, headers)}")
        if not len(sheet.table) and len(keys) < 2:
            faults.add_general("there are no rows under the header")
        faults.raise_any()
        for key in keys if len(sheet.table) else ():
            check_labels(faults, key, sheet.table[key].combine_chunks().dictionary_encode(), True)
        wanted = [
            p
            for p in table_parameters(model)
            if p.name in headers and not p.choices and p.name != "parent"
        ]
        values = NumberReader(faults, [p for p in wanted if p.name not in replaced]).read()
        faults.raise_any()
        note_too_many(faults, values)
        faults.raise_any()
        return cls(faults, values)

    @classmethod
    def of_labels(cls, other: "Source", key: str) -> "Source":
        """A table of nothing but the distinct labels in another's column."""
        return cls.of_table(other.sheet.name, pa.table({key: other.table[key].unique()}))

    @classmethod
    def of_table(cls, name: str, labels: pa.Table) -> "Source":
        """One that is in no file, and has no parameters."""
        return cls(Faults(Sheet(name, labels, np.arange(len(labels)), joined=True)), {})

    @property
    def sheet(self) -> Sheet:
        """Where the rows came from."""
        return self.faults.sheet

    @property
    def table(self) -> pa.Table:
        """The cells."""
        return self.faults.sheet.table

    def has(self, *names: str) -> bool:
        """Whether there is a column of any of these names."""
        return bool(set(names) & set(self.table.column_names))

    def positive(self, *names: str) -> np.ndarray:
        """Which rows have a value above 0 in any of these columns."""
        is_positive = np.zeros(len(self.table), bool)
        for name in self.values.keys() & set(names):
            is_positive |= self.values[name] > 0
        return is_positive

    def gives(self, *names: str) -> np.ndarray:
        """Which rows have a value in any of these columns."""
        is_given = np.zeros(len(self.table), bool)
        for name in self.values.keys() & set(names):
            is_given |= ~np.isnan(self.values[name])
        return is_given

    def only(self, chosen: np.ndarray) -> "Source":
        """Some of the rows."""
        sheet = dataclasses.replace(
            self.sheet, table=self.table.filter(chosen), row_numbers=self.sheet.row_numbers[chosen]
        )
        return Source(Faults(sheet), {name: v[chosen] for name, v in self.values.items()})

    def places_in(self, key: str, labels: pa.Array) -> np.ndarray:
        """Each row's place among some distinct labels, or −1."""
        encoded = self.table[key].combine_chunks().dictionary_encode()
        places = pc.index_in(comparable(encoded.dictionary), comparable(labels)).fill_null(-1)
        return places.to_numpy().astype(np.int64)[encoded.indices.to_numpy()]

    def refuse_unknown(
        self, key: str, unknown: np.ndarray, other: "Source", may_be_depot: bool = False
    ) -> None:
        """Note each label, once, that these rows have and the other table lacks."""
        rows = np.flatnonzero(unknown)
        _, first = np.unique(self.table[key].take(rows).to_numpy(), return_index=True)
        rows = np.sort(rows[first])
        known = other.table[key].unique()[:_MOST_COMPARED]

        def problem(label: str) -> str:
            hint = suggestion(label, known.to_pylist())
            if may_be_depot and not hint:
                hint = f" If it is the depot, add {key_as_given('depot', label)}"
            return f"{label!r} is not in {other.sheet.name}.{hint}"

        self.faults.add(rows, key, (problem(self.table[key][row].as_py()) for row in rows))
