"""Figures for a whole catalogue, from its evaluated rows."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.declaring.display import Tabular
from rotables.tables.fleets import fleets_of
from rotables.tables.keys import first_rows, group_codes, label_codes


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(Tabular):
    """A catalogue's results, and its totals. A total is None where the model has no such result,
    or the table holds several scenarios."""

    backorders: float | None
    fill_rate: float | None
    """The share of all units demanded that is issued at once."""
    investment: float | None
    """The price of all stock, if every part has a ``unit_cost``."""
    availability: float | None
    """The share of the fleet that lacks no part, over the bases that have a ``fleet_size``."""
    table: pa.Table = field(repr=False)
    """The catalogue's rows, with the values that were used and the results."""
    availability_by_fleet: Mapping[str, float] = field(default_factory=dict, repr=False)
    account: tuple[str, ...] = field(default=(), repr=False)
    """How the input was understood: headers, units, unused columns and assumed values."""

    def _headline(self) -> Mapping[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.repr}


def evaluation_of(table: pa.Table, member: str | None = "base") -> Evaluation:
    """Total the evaluated rows of a model whose systems have a row for each such ``member``."""
    totals: dict[str, Any] = dict.fromkeys(
        ("backorders", "fill_rate", "investment", "availability")
    )
    if "pipeline_mean" not in table.column_names or holds_scenarios(table):
        return Evaluation(**totals, table=table)
    backorders, demand = numbers(table, "backorders"), unit_demand(table)
    if member == "mode":
        backorders = backorders[first_rows(label_codes(table["part"]))]
    filled = numbers(table, "fill_rate") @ demand / demand.sum() if demand.any() else 1.0
    totals |= {"backorders": float(backorders.sum()), "fill_rate": float(filled)}
    if member != "mode" and not np.isnan(investment := float(row_investment(table).sum())):
        totals["investment"] = investment
    if member == "base" and (fleets := fleets_of(table)):
        ready = fleets.ready(backorders)
        totals["availability"] = float(ready @ fleets.shares)
        totals["availability_by_fleet"] = fleets.by_fleet(ready)
    return Evaluation(**totals, table=table)


def totals_by_scenario(table: pa.Table, member: str | None, labels: Sequence[str] = ()) -> pa.Table:
    """A row for each scenario of a sweep, with these columns and the totals that are known."""
    scenario, names = label_codes(table["scenario"]), table.column_names
    first = first_rows(scenario)
    columns = {name: table[name].take(first) for name in ("scenario", *labels) if name in names}
    once = np.ones(len(table), int)
    if member == "mode":
        once = np.bincount(first_rows(_parts(table)), minlength=len(table))
    totals = dict[str, np.ndarray]()
    totals["backorders"] = np.bincount(scenario, once * numbers(table, "backorders"))
    demand = np.bincount(scenario, units := unit_demand(table))
    missed = np.bincount(scenario, units * (1 - numbers(table, "fill_rate")))
    totals["fill_rate"] = 1 - missed / np.where(demand > 0, demand, 1)
    totals["investment"] = np.bincount(scenario, row_investment(table))
    if member == "base" and (fleets := fleets_of(table)):
        owner = np.zeros(len(fleets.sizes), int)
        rows, slots = np.nonzero(fleets.places)
        owner[fleets.group[rows, slots]] = scenario[rows]
        ready = fleets.ready(numbers(table, "backorders")) * fleets.sizes
        sizes = np.bincount(owner, fleets.sizes, len(first))
        totals["availability"] = np.bincount(owner, ready, len(first)) / np.where(
            sizes, sizes, np.nan
        )
    known = {
        name: pa.array(v, from_pandas=True) for name, v in totals.items() if not np.isnan(v).all()
    }
    return pa.table(columns | known)


def _parts(table: pa.Table) -> np.ndarray:
    keys = [key for key in ("scenario", "part") if key in table.column_names]
    return group_codes([label_codes(table[key]) for key in keys])


def holds_scenarios(table: pa.Table) -> bool:
    """Whether the table is a sweep's, with several copies of its catalogue."""
    return "scenario" in table.column_names and len(table["scenario"].unique()) > 1


def unit_demand(table: pa.Table) -> np.ndarray:
    """The units that each row asks for per unit time."""
    size = (numbers(table, "variance_to_mean", 1) + 1) / 2
    if "order_size" in table.column_names:
        lists = table["order_size"].combine_chunks()
        rows = lists.value_parent_indices().to_numpy()
        further = np.arange(len(rows)) - np.searchsorted(rows, rows)
        size = size + np.bincount(rows, further * lists.flatten().to_numpy(), len(table))
    return numbers(table, "demand_rate", 1) * size


def row_investment(table: pa.Table) -> np.ndarray:
    """The price of each row's stock. A part's depot stock counts on its first row."""
    if not {"depot_stock", "base_stock"} <= set(table.column_names):
        return numbers(table, "stock") * numbers(table, "unit_cost")
    units = numbers(table, "base_stock").copy()
    first = first_rows(_parts(table))
    units[first] += numbers(table, "depot_stock")[first]
    return units * numbers(table, "unit_cost")


def numbers(table: pa.Table, name: str, missing: float = np.nan) -> np.ndarray:
    """A column as floats, with ``missing`` for an empty cell or an absent column."""
    if name not in table.column_names:
        return np.full(len(table), float(missing))
    return table[name].cast(pa.float64()).fill_null(missing).to_numpy()
