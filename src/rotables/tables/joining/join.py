"""Make the rows of the joined table, and fill its columns."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.declaring.parameters import Parameter
from rotables.errors import InputError
from rotables.tables.fleets import BETWEEN_FLEETS
from rotables.tables.identity import check_duplicates, spread
from rotables.tables.joining.pairs import Entries, entries_of
from rotables.tables.joining.source import DEMANDS, Source
from rotables.tables.joining.stock_list import counted, depot_label, is_at
from rotables.tables.keys import as_text, first_rows, group_codes, label_codes
from rotables.tables.numbers import as_cells, is_empty
from rotables.tables.planning_columns import BY_FLEET, FLEET_SHARE, table_parameters
from rotables.tables.reading_options import Reading
from rotables.tables.sheet import Sheet

_UNIT_COLUMNS = ("rate_unit", "time_unit")


class _Rows(NamedTuple):
    """The joined table's rows, and where each table's rows go among them."""

    part: np.ndarray
    base: np.ndarray
    of_entry: np.ndarray
    slot: np.ndarray
    """Each entry's place among its row's fleets."""
    of_stock: np.ndarray
    """−1 for a row of the stock list that has none, as the depot's do."""
    part_of_stock: np.ndarray

    @property
    def fleets(self) -> np.ndarray:
        return np.bincount(self.of_entry, minlength=len(self.part))


def joined(name: str, sheets: Mapping[str, Sheet], model: Model, reading: Reading) -> Sheet:
    """One sheet from those with the keys ``parts``, ``bases`` and ``input``."""
    if not model.has_bases and ("bases" in sheets or model.member):
        raise InputError(f"{model.name} takes {'one table' if model.member else 'no bases'}")
    if any("scenario" in sheet.table.column_names for sheet in sheets.values()):
        raise InputError(f"{name} holds a sweep's scenarios, which cannot be joined")
    keys = {"parts": ["part"], "bases": ["base"], "input": ["part", *["base"] * model.has_bases]}
    given = {
        k: Source.checked(sheet, model, keys[k], reading.given - {"base_stock"})
        for k, sheet in sheets.items()
    }
    join = _Join(given, model, reading)
    table, last = pa.table(join.columns()), list(sheets.values())[-1]
    for key in set(_UNIT_COLUMNS) & set(last.table.column_names):
        unit = max(
            cell for s in sheets.values() for cell in as_text(s.table[key]).unique().to_pylist()
        )
        table = table.append_column(key, pa.repeat(unit, len(table)))
    table = table.select(sorted(table.column_names, key=lambda n: n * (n in _UNIT_COLUMNS)))
    account = (*(line for sheet in sheets.values() for line in sheet.account), *join.account)
    units = {"time_scale": last.time_scale, "guessed_units": last.guessed_units}
    return Sheet(name, table, np.arange(len(table)), account=account, joined=True, **units)  # type: ignore[arg-type]


class _Join:
    def __init__(self, given: Mapping[str, Source], model: Model, reading: Reading) -> None:
        self.model, self.given, self.account = model, reading.given, list[str]()
        self.stock = stock = given.get("input")
        if stock is None and len(given) < 2:
            raise InputError("depot= needs a stock list; give it as input=")
        if not model.has_bases:  # One location is one base, which needs no name.
            assert stock
            table = stock.table.append_column("base", pa.repeat("", len(stock.table)))
            stock.faults.sheet = dataclasses.replace(stock.sheet, table=table)
        self.parts = given.get("parts") or Source.of_labels(given["input"], "part")
        bases = given.get("bases") or Source.of_labels(given["input"], "base")
        self.depot = depot_label(reading.depot, *filter(None, (stock, given.get("bases"))))
        operating = bases.positive("fleet_size", *DEMANDS)
        self.bases = bases.only(~is_at(bases, self.depot) | operating)
        known = [p.name for p in table_parameters(model)] + [o.name for o in model.options]
        if both := [name for name in known if self.parts.has(name) and self.bases.has(name)]:
            raise InputError(
                f"{both[0]} is in both {self.parts.sheet.name} and {self.bases.sheet.name}. Keep "
                "one; values for a part at a base belong in the stock list"
            )
        self.part_labels = self.parts.table["part"].unique()
        self.base_labels = self.bases.table["base"].unique()
        if self.depot is not None and not is_at(self.bases, self.depot).any():
            self.base_labels = pa.concat_arrays([self.base_labels, pa.array([self.depot])])
        whole = len(given.keys() & {"parts", "bases"}) == 2 or not (stock and stock.has(*DEMANDS))
        self.entries, self.rows = self._rows(whole or not model.has_bases)

    def _rows(self, every_pair: bool) -> tuple[Entries, _Rows]:
        width, stock = len(self.base_labels), self.stock
        part = base = np.zeros(0, np.int64)
        needed = self.at_depot = np.zeros(0, bool)
        if stock:
            part = stock.places_in("part", self.part_labels)
            base, self.at_depot = (
                stock.places_in("base", self.base_labels),
                is_at(stock, self.depot),
            )
            advice = "" if self.depot else " If it is the depot, add depot={}"
            stock.refuse_unknown("part", part < 0, self.parts)
            stock.refuse_unknown("base", base < 0, self.bases, advice)
            if stock.has(*DEMANDS) and len(stock.table):
                check_duplicates(stock.faults, {"part": part + 1, "base": base + 1})
            stock.faults.raise_any()
            needed = stock.positive(*DEMANDS) | (stock.positive("base_stock") & ~self.at_depot)
            needed |= ~self.at_depot & (not every_pair)
        pairs = None if every_pair else pa.table({"part": part[needed], "base": base[needed]})
        entries = entries_of(self.parts, self.bases, pairs)
        entry_keys = label_codes(self.parts.table["part"])[entries.part_row] * width
        entry_keys += label_codes(self.bases.table["base"])[entries.base_row]
        keys = np.union1d(entry_keys, (part * width + base)[needed])
        # A part that is nowhere else still needs a row, to carry its depot stock.
        absent = np.setdiff1d(np.arange(len(self.part_labels)), keys // width)
        keys = np.union1d(keys, absent * width + width - 1)
        of_entry, places = (
            np.searchsorted(keys, entry_keys),
            np.searchsorted(keys, part * width + base),
        )
        of_stock = np.where(np.append(keys, -1)[places] == part * width + base, places, -1)
        slot = np.arange(len(of_entry)) - np.searchsorted(of_entry, of_entry)
        return entries, _Rows(keys // width, keys % width, of_entry, slot, of_stock, part)

    def columns(self) -> dict[str, pa.Array]:
        """The keys, the planner's own columns, and the parameters."""
        rows, entries = self.rows, self.entries
        columns = {"part": self.part_labels.take(rows.part)}
        if self.model.has_bases:
            columns["base"] = self.base_labels.take(rows.base)
        if entries.fleet_names:
            names = pa.array(entries.fleet_names).take(entries.fleet)
            lists = pa.LargeListArray.from_arrays(np.append(0, np.cumsum(rows.fleets)), names)
            columns["fleet"] = pc.binary_join(lists, BETWEEN_FLEETS)
        parameters = {p.name: p for p in table_parameters(self.model)}
        for source, picks in self._picks():
            own = set(source.table.column_names) - {*columns.keys() & {"part", "fleet"}, "base"}
            for name in source.table.column_names:
                if name in own - {*source.values, *self.given, *_UNIT_COLUMNS}:
                    cells = (
                        source.table[name]
                        .combine_chunks()
                        .take(pa.array(picks, mask=picks >= len(source.table)))
                    )
                    if name in columns and name in self.model.keywords:
                        cells = pc.coalesce(*(c.cast(pa.string()) for c in (cells, columns[name])))
                    while name in columns and name not in self.model.keywords:
                        name += "_2"
                    columns[name] = cells
        values = self._values(parameters)
        for source, _ in self._picks():
            source.faults.raise_any()
        lengths = np.maximum(rows.fleets, 1)
        for name, column in values.items():
            by_fleet = parameters[name] in (*BY_FLEET, FLEET_SHARE)
            columns[name] = as_cells(parameters[name], column, lengths if by_fleet else None)
        return columns

    def _picks(self) -> list[tuple[Source, np.ndarray]]:
        """For each table, its first row for each joined row; past its end if it has none."""
        rows, picks = self.rows, []
        for source, key, codes in (
            (self.parts, "part", rows.part),
            (self.bases, "base", rows.base),
        ):
            first = first_rows(label_codes(source.table[key])) if len(source.table) else np.zeros(0)
            picks.append((source, np.append(first, len(source.table)).astype(int)[codes]))
        if self.stock:
            first = np.full(len(rows.part) + 1, len(rows.of_stock))
            np.minimum.at(first, rows.of_stock, np.arange(len(rows.of_stock)))
            picks.append((self.stock, first[:-1]))
        return picks

    def _values(self, parameters: Mapping[str, Parameter]) -> dict[str, np.ndarray]:
        rows, values = self.rows, dict[str, np.ndarray]()
        sides = zip(self._picks(), ("part", "base"), self.entries[:2], strict=False)
        for (source, picks), key, of_entry in sides:
            for name, column in source.values.items():
                if parameters[name] in BY_FLEET or name in DEMANDS:
                    values |= self._by_fleet(name, column[of_entry], _padded(column)[picks])
                else:
                    column = spread(
                        source.faults, name, column, label_codes(source.table[key]), key
                    )
                    values[name] = _padded(column)[picks]
        if self.stock and len(self.stock.table):
            for name, column in self._from_stock_list(self.stock, parameters).items():
                values[name] = _over(column, values.get(name, column))
        elif self.stock:
            values |= {n: np.zeros(len(rows.part)) for n in ("depot_stock", "base_stock")}
        self._give_idle_rows_no_demand(values)
        return values

    def _by_fleet(
        self, name: str, of_entry: np.ndarray, of_row: np.ndarray
    ) -> dict[str, np.ndarray]:
        """A column whose values may differ between fleets. Their demands add up."""
        rows, unused = self.rows, self.rows.fleets == 0
        values = np.zeros((len(unused), max(rows.fleets.max(), 1)))
        values[rows.of_entry, rows.slot] = of_entry
        if name in ("mtbf", "quantity_per_system"):
            values[unused, 0] = of_row[unused]
        if name == "quantity_per_system":
            values[np.isnan(values)] = 1
        values[np.isnan(values).any(1)] = np.nan
        if values.shape[1] == 1:
            return {name: values[:, 0]}
        if name not in DEMANDS:
            return {name: values}
        total = values.sum(1)
        return {name: total, "fleet_share": values / np.where(total > 0, total, 1)[:, None]}

    def _from_stock_list(
        self, stock: Source, parameters: Mapping[str, Parameter]
    ) -> dict[str, np.ndarray]:
        rows, values, count = self.rows, {}, len(self.rows.part)
        held, part = "base_stock" if self.model.has_bases else "stock", rows.part_of_stock
        pair = group_codes([part, label_codes(stock.table["base"])])
        for name, column in stock.values.items():
            if name == held:
                continue
            if parameters[name].repeats or parameters[name] in BY_FLEET:
                groups, places, size, picks = pair, rows.of_stock, count, np.arange(count)
            else:
                groups, places, size, picks = part, part, len(self.part_labels), rows.part
            filled = np.full((size + 1, *column.shape[1:]), np.nan)
            filled[places] = spread(stock.faults, name, column, groups, "part")
            values[name] = filled[picks]
        if held not in stock.values:
            return values
        units = counted(stock, held, parameters[held].required is True)
        if repeated := len(pair) - pair.max() - 1:
            self.account.append(
                f"{stock.sheet.name}: {repeated:,} rows repeat a part and base, "
                "and add to its stock"
            )
        values[held] = np.bincount(rows.of_stock + 1, units * ~self.at_depot, count + 1)[1:]
        has_own = any(source.has("depot_stock") for source, _ in self._picks())
        if self.depot is not None and has_own:
            raise InputError(
                f"depot is {self.depot!r}, but there is a column depot_stock too; keep one"
            )
        if self.model.has_bases and not (has_own or "depot_stock" in self.given):
            values["depot_stock"] = np.bincount(part, units * self.at_depot, len(self.part_labels))[
                rows.part
            ]
            if self.depot is None:
                stock.sheet.warn(
                    "the depot is taken to hold no stock. If it is listed, name it with depot="
                )
        return values

    def _give_idle_rows_no_demand(self, values: dict[str, np.ndarray]) -> None:
        """Those are where no fleet uses the part, or that a list of all demands leaves out."""
        rows, names = self.rows, [name for name in DEMANDS if name in values]
        idle = rows.fleets == 0
        if (
            names
            and "mtbf" not in {*values, *self.given}
            and self.stock
            and self.stock.has(*DEMANDS)
        ):
            unlisted = np.bincount(rows.of_stock + 1, minlength=len(idle) + 1)[1:] == 0
            idle = idle | unlisted
        idle &= np.logical_and.reduce([np.ones_like(idle), *(~(values[n] > 0) for n in names)])
        if names:
            values[names[0]] = np.where(idle, 0, values[names[0]])
        if idle.any():
            self.account.append(
                f"{idle.sum():,} rows have no demand, as no fleet there uses the part or none is "
                f"listed, such as {self.part_labels[rows.part[idle][0]]}"
                + f" at {self.base_labels[rows.base[idle][0]]}"
                * self.model.has_bases
            )


def _padded(column: np.ndarray) -> np.ndarray:
    return np.concatenate([column, np.full((1, *column.shape[1:]), np.nan)])


def _over(top: np.ndarray, below: np.ndarray) -> np.ndarray:
    """The first's values, and the second's in the rows where it has none."""
    if top.ndim == below.ndim == 2:
        width = max(top.shape[1], below.shape[1])
        top, below = (np.pad(v, [(0, 0), (0, width - v.shape[1])]) for v in (top, below))
    return np.where(is_empty(top), below.T, top.T).T
