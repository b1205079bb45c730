"""Figures for a whole catalogue, from its evaluated rows."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from rotables.declaring.display import Labels, Tabular
from rotables.declaring.model import Model
from rotables.tables.fleets import Fleets
from rotables.tables.keys import first_rows
from rotables.tables.result_rows import ResultRows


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
    readiness: float | None = field(default=None, repr=False)
    """If it is asked for: the share of time with enough systems up, as a geometric mean over the
    fleets at each base, weighted by their sizes. ``availability`` is then exact."""
    timeline: pa.Table | None = field(default=None, repr=False)
    """With ``times``: the ``backorders``, ``fill_rate`` and ``availability`` at each ``time``."""
    _by_time: Mapping[str, np.ndarray] | None = field(default=None, repr=False)
    _rows: ResultRows | None = field(default=None, repr=False)
    _labels: Labels | None = field(default=None, repr=False)

    def _headline(self) -> Mapping[str, object]:
        shown = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.repr}
        return shown | {"readiness": self.readiness}


def rows_of(evaluation: Evaluation) -> ResultRows:
    """What its totals were made from. Reports read this, and not its table."""
    assert evaluation._rows is not None
    return evaluation._rows


def results_by_time(evaluation: Evaluation) -> Mapping[str, np.ndarray]:
    """At [time, row]. The steady state is one time."""
    if evaluation._by_time is not None:
        return evaluation._by_time
    rows = rows_of(evaluation)
    names = [name for name in ("backorders", "fill_rate", "depot_fill_rate") if rows.has(name)]
    return {name: rows.numbers(name)[None] for name in names}


def evaluation_of(model: Model, table: pa.Table) -> Evaluation:
    """Total a table that ``output_table`` made for this model."""
    rows = ResultRows.of(model, table)
    evaluation = Evaluation(
        backorders=None, fill_rate=None, investment=None, availability=None, table=table, _rows=rows
    )
    if not rows.has_backorders or rows.scenario.any():
        return evaluation
    demand = rows.unit_demand
    filled = rows.numbers("fill_rate") @ demand / demand.sum() if demand.any() else 1.0
    investment = float(rows.investment.sum())
    evaluation = dataclasses.replace(
        evaluation,
        backorders=float(rows.backorders.sum()),
        fill_rate=float(filled),
        investment=None if np.isnan(investment) else investment,
    )
    if rows.fleets is None:
        return evaluation
    if rows.has("readiness"):
        logarithms = np.log(np.maximum(rows.by_group("readiness"), 1e-300))
        evaluation = dataclasses.replace(
            evaluation, readiness=float(np.exp(rows.fleets.shares @ logarithms))
        )
    ready = rows.by_group("availability")
    return dataclasses.replace(
        evaluation,
        availability=float(ready @ rows.fleets.shares),
        availability_by_fleet=rows.fleets.by_fleet(ready),
    )


def totals_by_scenario(table: pa.Table, model: Model, labels: Sequence[str] = ()) -> pa.Table:
    """A row for each scenario of a sweep, with these columns and the totals that are known."""
    rows = ResultRows.of(model, table)
    demand = np.bincount(rows.scenario, rows.unit_demand)
    missed = np.bincount(rows.scenario, rows.unit_demand * (1 - rows.numbers("fill_rate")))
    totals = {
        "backorders": np.bincount(rows.scenario, rows.backorders),
        "fill_rate": 1 - missed / np.where(demand > 0, demand, 1),
        "investment": np.bincount(rows.scenario, rows.investment),
    }
    if rows.fleets is not None:
        totals["availability"] = _mean_by_scenario(rows, rows.fleets, rows.by_group("availability"))
    if rows.fleets is not None and rows.has("readiness"):
        logarithms = np.log(np.maximum(rows.by_group("readiness"), 1e-300))
        totals["readiness"] = np.exp(_mean_by_scenario(rows, rows.fleets, logarithms))
    first = first_rows(rows.scenario)
    shown = [name for name in ("scenario", *labels) if name in table.column_names]
    columns = {name: table[name].take(first) for name in shown}
    for name, values in totals.items():
        if not np.isnan(values).all():
            columns[name] = pa.array(values, from_pandas=True)
    return pa.table(columns)


def _mean_by_scenario(rows: ResultRows, fleets: Fleets, by_group: np.ndarray) -> np.ndarray:
    count = rows.scenario.max() + 1
    scenario_of_group = np.zeros(len(fleets.sizes), int)
    row, slot = np.nonzero(fleets.places)
    scenario_of_group[fleets.group[row, slot]] = rows.scenario[row]
    ready = np.bincount(scenario_of_group, by_group * fleets.sizes, count)
    sizes = np.bincount(scenario_of_group, fleets.sizes, count)
    return ready / np.where(sizes, sizes, np.nan)
