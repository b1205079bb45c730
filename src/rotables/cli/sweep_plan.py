"""Check a whole multirun before any of it starts, and say what each job is to do."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from omegaconf import DictConfig

import rotables
from rotables.batch.grouping import used_for
from rotables.batch.progress import advance
from rotables.cli.axes import Axes
from rotables.cli.paths import check_outputs
from rotables.cli.request import Request, check_values, request_of
from rotables.cli.verbs import VERBS, Verb
from rotables.errors import InputError
from rotables.sweeps.grid import Grid, chunks_of, column_name
from rotables.sweeps.store import ChunkStore
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import label_codes
from rotables.tables.sheet import Sheet
from rotables.tables.write import check_length

_MOST_UNBATCHED_JOBS = 100_000
# These say where results go and how they are shown, so a change does not spoil finished chunks.
_PRESENTATION = ("output", "restart", "plot", "plot_measure", "plot_base", "overwrite")


@dataclass(frozen=True)
class SweepPlan:
    """All that a job needs beside its config. Launchers pickle it."""

    verb: str
    axes: Axes
    batched: bool
    """False under Hydra's basic sweeper, which makes a job of every point."""
    shards: int
    chunk_points: int
    sheets: Sequence[Sheet]
    """Each combination's input, read once, so that all jobs see the same."""

    @property
    def grid(self) -> Grid:
        """The numeric part of the sweep."""
        return Grid(self.axes.numbers)

    @property
    def copies(self) -> int:
        """The most scenarios that an input holds already."""
        return max(int(_earlier_scenarios(sheet).max()) + 1 for sheet in self.sheets)

    def all_chunks(self) -> list[range]:
        """The chunks of one combination."""
        return chunks_of(range(self.grid.size), self.chunk_points)

    def share_of(self, job: int) -> tuple[int, list[range]]:
        """A job's combination, and its chunks of the grid."""
        if self.batched:
            combination, shard = divmod(job, self.shards)
            return combination, self.all_chunks()[shard :: self.shards]
        lengths = {key: len(picks) for key, picks in self.axes.jobs.items()}
        lengths |= {key: len(values) for key, values in self.axes.numbers.items()}
        numbers = np.arange(math.prod(lengths.values())).reshape(tuple(lengths.values()))
        in_hydras_order = numbers.transpose([list(lengths).index(k) for k in self.axes.order])
        combination, point = divmod(int(in_hydras_order.flat[job]), self.grid.size)
        return combination, [range(point, point + 1)]

    def run_job(self, job: int, config: DictConfig, store: ChunkStore) -> None:
        """Compute and store those of the job's chunks that are not finished yet."""
        request = request_of(VERBS[self.verb], config)
        combination, chunks = self.share_of(job)
        catalogue = request.catalogue(self.sheets[combination])
        for points in chunks:
            first = combination * self.grid.size + points.start
            if store.has(first):
                advance(request.systems(catalogue) * len(points))
                continue
            scenarios = self.grid.scenarios(request.scenarios(), points)
            with used_for(calls=math.ceil(self.grid.size / self.chunk_points)):
                table = request.verb.module.rows(request, catalogue, scenarios)
            table = self._label(table, catalogue, combination, points)
            store.put(first, table, request.device_name())

    def _label(
        self, table: pa.Table, catalogue: Catalogue, combination: int, points: range
    ) -> pa.Table:
        """Put the scenario first, then the swept keys that are not parameters already."""
        number = combination * self.grid.size + np.arange(points.start, points.stop)
        scenario = number[:, None] * self.copies + _earlier_scenarios(catalogue.sheet)
        labels = {"scenario": pa.array(scenario.ravel())}
        for key, value in self.axes.job_values()[combination].items():
            if not (key.startswith("model.") and column_name(key) in table.column_names):
                plain = value if isinstance(value, int | float | str | None) else str(value)
                labels[column_name(key)] = pa.repeat(plain, len(table))
        for key, values in self.grid.values(points).items():
            if key.startswith("scale."):
                labels[column_name(key)] = pa.array(np.repeat(values, len(catalogue)))
        return pa.table(labels | {n: table[n] for n in table.column_names if n not in labels})


def _earlier_scenarios(sheet: Sheet) -> np.ndarray:
    if "scenario" not in sheet.table.column_names:
        return np.zeros(len(sheet.table), int)
    return label_codes(sheet.table["scenario"])


def plan_sweep(
    verb: Verb,
    axes: Axes,
    batched: bool,
    compose: Callable[[Sequence[str]], DictConfig],
) -> tuple[SweepPlan, list[Request], list[Catalogue]]:
    """Check every value of every job. Returns the plan, and what each combination will use."""
    if swept := {*_PRESENTATION, "shards", "chunk_rows", "sweep"} & set(axes.order):
        raise InputError(f"{min(swept)} cannot be swept; it must have one value")
    requests = [request_of(verb, compose(overrides)) for overrides in axes.job_overrides()]
    grid, first = Grid(axes.numbers), requests[0]
    for key in ("curve", "report"):
        if first.settings.get(key):
            raise InputError(f"{key}= is for a single run; a sweep has output= and plot=")
    if not batched and len(requests) * grid.size > _MOST_UNBATCHED_JOBS:
        raise InputError(f"the basic sweeper is limited to {_MOST_UNBATCHED_JOBS:,} jobs")
    for request in requests:
        check_outputs(request)
        for key, values in axes.numbers.items():
            check_values(request.model, key, values, swept=True)

    read: dict[Any, Any] = {}
    sheets = [request.sheet(read) for request in requests]
    catalogues = [r.catalogue(sheet) for r, sheet in zip(requests, sheets, strict=True)]
    check_length(first["output"], grid.size * sum(map(len, catalogues)))
    shards = int(first["shards"]) if batched else 1
    fitting = max(int(first["chunk_rows"]) // max(map(len, catalogues)), 1)
    for request, catalogue in zip(requests, catalogues, strict=True):
        _check_free_columns(axes, catalogue.sheet)
        request.check_fit(catalogue)
        for points in chunks_of(range(grid.size), fitting):
            scenarios = grid.scenarios(request.scenarios(), points)
            verb.module.check(request, catalogue, scenarios)
    chunk_points = min(fitting, max(grid.size // shards, 1)) if batched and verb.batches else 1
    plan = SweepPlan(verb.name, axes, batched, shards, chunk_points, sheets)
    return plan, requests, catalogues


def _check_free_columns(axes: Axes, sheet: Sheet) -> None:
    """Refuse to write a swept key over a column of the planner's own."""
    headers = sheet.table.column_names
    for key in axes.order:
        taken = not key.startswith("model.") and column_name(key) in headers
        if taken and "scenario" not in headers:
            raise InputError(
                f"{sheet.name} has a column {column_name(key)}, which the sweep of {key} "
                "would replace. Rename the column"
            )


def identity_of(plan: SweepPlan, requests: Sequence[Request]) -> dict[str, Any]:
    """What must not change between a sweep's start and its resumption."""
    configs = [{k: v for k, v in r.config.items() if k not in _PRESENTATION} for r in requests]
    numbers = {k: hashlib.sha256(v.tobytes()).hexdigest() for k, v in plan.axes.numbers.items()}
    return {
        "config": [configs, list(numbers.items()), list(plan.axes.jobs), plan.batched],
        "input": [sheet.digest for sheet in plan.sheets],
        "package version": rotables.__version__,
    }
