"""A catalogue's results at each time, and its totals over them."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.batch.course import Course
from rotables.batch.systems import Arrays, Systems
from rotables.declaring import approximations
from rotables.declaring.arguments import checked_systems
from rotables.declaring.inventory import without_costs
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.models.over_time import solving
from rotables.models.over_time.rules import NOTICE, check_course, with_times
from rotables.models.over_time.solving import DEPOT_PIPELINE
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.evaluation import Columns, output_table
from rotables.tables.fleets import Fleets
from rotables.tables.over_time.outlook import Outlook
from rotables.tables.result_rows import ResultRows
from rotables.tables.scenarios import Scenarios, block_arguments, naming_rows
from rotables.tables.totals import Evaluation, evaluation_of

Solve = Callable[[Model, Systems, Course, Options], Arrays]
"""Gives each result at [time, system], and perhaps [base]."""


class Checked(NamedTuple):
    """One block, ready for its model."""

    block: Block
    systems: Systems
    course: Course
    options: Options


def checked_blocks(catalogue: Catalogue, outlook: Outlook, options: Options) -> Iterator[Checked]:
    """Whatever cannot go with the times is refused."""
    model = catalogue.model
    for block in catalogue.blocks:
        course = outlook.course(block)
        with naming_rows(catalogue, block):
            arguments = {**block_arguments(catalogue, Scenarios(), block), **options}
            checked = checked_systems(model, with_times(model, arguments, course.starts_full))
            systems = model.complete(without_costs(checked.subset(np.arange(len(checked)))))
            check_course(model, systems, course, arguments)
        yield Checked(block, systems, course, {**model.choices(arguments), "distributions": False})


def results_over_time(
    catalogue: Catalogue, outlook: Outlook, options: Options, solve: Solve = solving.evaluate
) -> Columns:
    """At [time, row]. Rows that are in none of the catalogue's blocks have NaN."""
    columns: Columns = {}
    shape = len(outlook.horizon.times), len(catalogue)
    for block, systems, course, chosen in checked_blocks(catalogue, outlook, options):
        with naming_rows(catalogue, block):
            results = solve(catalogue.model, systems, course, chosen)
        part, base = np.nonzero(block.rows >= 0)
        for name, values in results.items():
            column = columns.setdefault(name, np.full(shape, np.nan))
            by_row = values[:, part, base] if values.ndim > 2 else values[:, part]
            column[:, block.rows[part, base]] = by_row
    if "is_exact" in columns and (columns["is_exact"] == 0).any():
        approximations.say(NOTICE)
    return columns


def table_over_time(catalogue: Catalogue, outlook: Outlook, results: Columns) -> pa.Table:
    """The catalogue's rows once for each time."""
    horizon = outlook.horizon
    factor = outlook.factor[:, outlook.periods].T
    # The times may be dates, and come afterwards. Zeros hold the name against a user's column.
    columns = {"time": np.zeros(factor.shape), "factor": factor, **results}
    table = output_table(catalogue, Scenarios(len(horizon.times)), columns)
    times = horizon.cells(horizon.times.repeat(len(catalogue)))
    return table.drop_columns("time").add_column(0, "time", times)


@dataclass(frozen=True, eq=False)
class _FoldedRows(ResultRows):
    """The rows at the worst time or on average, with the demand and the fleets of that time."""

    demand_then: np.ndarray
    """At [time, row], times each time's weight."""
    fleets_then: Fleets | None

    @property
    def unit_demand(self) -> np.ndarray:
        return self.demand_then.sum(0)

    @property
    def demand_by_time(self) -> np.ndarray:
        return self.demand_then

    @property
    def fleets(self) -> Fleets | None:
        return self.fleets_then


def time_weights(outlook: Outlook, results: Columns, measure: str) -> np.ndarray:
    """Equal ones, or else all on the time that is worst by a goal's measure."""
    count = len(outlook.horizon.times)
    if not outlook.horizon.is_for_the_worst:
        return np.full(count, 1 / count)
    weight = outlook.rows.numbers("shortage_weight", 1)
    shortage = results["backorders"] @ weight
    if measure == "fill_rate":
        shortage = -_fill_rates(outlook.unit_demand * weight, results["fill_rate"])
    if measure == "availability":
        shortage = -_availabilities(outlook.fleets_by_time(), results["backorders"])
    return np.eye(count)[shortage.argmax()]


def folded(results: Columns, weights: np.ndarray, unit_demand: np.ndarray) -> Columns:
    """Means over the times, at [1, row]. A fill rate weighs each time by its demand too."""
    by_demand = weights[:, None] * unit_demand
    by_demand = np.where(by_demand.any(0), by_demand, weights[:, None])
    means = {name: weights @ values for name, values in results.items()}
    means["fill_rate"] = (by_demand * results["fill_rate"]).sum(0) / by_demand.sum(0)
    if "is_exact" in results:
        means["is_exact"] = results["is_exact"].min(0)
    return {name: values[None] for name, values in means.items()}


def evaluation_over_time(
    catalogue: Catalogue,
    outlook: Outlook,
    results: Columns,
    before: Columns | None = None,
    measure: str = "backorders",
) -> Evaluation:
    """With each row once, as a plan has it. Each total is that of its own worst time, or a mean."""
    weights = time_weights(outlook, results, measure)
    means = folded(results, weights, outlook.unit_demand)
    depot_pipeline = means.pop(DEPOT_PIPELINE, None)
    table = output_table(catalogue, Scenarios(), (before or {}) | means)
    evaluation = evaluation_of(catalogue.model, table)
    if catalogue.holds_scenarios:
        return evaluation

    plain = ResultRows.of(catalogue.model, table)
    private = plain.table
    if depot_pipeline is not None:
        private = private.append_column(DEPOT_PIPELINE, pa.array(depot_pipeline[0]))
    demand = weights[:, None] * outlook.unit_demand
    rows = _FoldedRows(private, plain.member, True, demand, outlook.fleets(weights))
    return dataclasses.replace(_with_totals(evaluation, outlook, results), _rows=rows)


def _with_totals(evaluation: Evaluation, outlook: Outlook, results: Columns) -> Evaluation:
    horizon, demand, fleets = outlook.horizon, outlook.unit_demand, outlook.fleets_by_time()
    backorders = results["backorders"].sum(1)
    fill_rate = _fill_rates(demand, results["fill_rate"])
    availability = _availabilities(fleets, results["backorders"]) if fleets else None
    timeline = {
        "time": horizon.cells(horizon.times),
        "backorders": backorders,
        "fill_rate": fill_rate,
        "availability": pa.nulls(len(demand), pa.float64())
        if availability is None
        else availability,
    }
    highest, lowest = (np.max, np.min) if horizon.is_for_the_worst else (np.mean, np.mean)
    if not horizon.is_for_the_worst:
        fill_rate = _fill_rates(demand.reshape(1, -1), results["fill_rate"].reshape(1, -1))
    by_time = [f.by_fleet(f.ready(b)) for f, b in zip(fleets, results["backorders"], strict=False)]
    names = dict.fromkeys(name for known in by_time for name in known)
    return dataclasses.replace(
        evaluation,
        backorders=float(highest(backorders)),
        fill_rate=float(lowest(fill_rate)),
        availability=None if availability is None else float(lowest(availability)),
        availability_by_fleet={n: float(lowest([k[n] for k in by_time if n in k])) for n in names},
        timeline=pa.table(timeline),
    )


def _fill_rates(demand: np.ndarray, fill_rate: np.ndarray) -> np.ndarray:
    """By time. One without demand misses nothing."""
    total = demand.sum(1)
    return 1 - (demand * (1 - fill_rate)).sum(1) / np.where(total > 0, total, 1)


def _availabilities(fleets: list[Fleets], backorders: np.ndarray) -> np.ndarray:
    """By time. One without systems has none down."""
    return np.array(
        [1 - f.shares @ (1 - f.ready(b)) for f, b in zip(fleets, backorders, strict=True)]
    )
