"""What each job of a sweep is to do, and how its rows are labelled."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.batch.grouping import used_for
from rotables.batch.progress import advance
from rotables.errors import InputError
from rotables.sweeps.grid import Grid, chunks_of, column_name
from rotables.sweeps.store import ChunkStore
from rotables.tables.catalogue import Catalogue
from rotables.tables.scenarios import Scenarios
from rotables.tables.sheet import Sheet

# A sweep beyond these is more likely a slip in a range than a plan. Points are computed a chunk at
# a time, but the input of every job is read, and held, before the first one starts.
_MOST_POINTS = 1_000_000_000
MOST_JOBS = 10_000


@dataclass(frozen=True)
class Axes:
    """The swept keys, as the command spells them. Each mapping is in the order of nesting."""

    jobs: Mapping[str, Sequence[object]]
    """The values of each key that needs a job per value."""
    numbers: Mapping[str, np.ndarray]
    """The values of each key that one batch can hold."""
    written: Mapping[str, str]
    """All swept keys in the order given, each with its values as the user wrote them."""

    def __post_init__(self) -> None:
        jobs = math.prod(map(len, self.jobs.values()))
        check_count("the sweep has", jobs, "jobs", MOST_JOBS)
        check_count("the sweep has", jobs * Grid(self.numbers).size, "points", _MOST_POINTS)

    def job_values(self) -> list[dict[str, object]]:
        """The swept values of each combination of jobs."""
        combinations = itertools.product(*self.jobs.values())
        return [dict(zip(self.jobs, values, strict=True)) for values in combinations]


def check_count(subject: str, count: float, things: str, limit: int) -> None:
    """Refuse a sweep that is too large."""
    if count > limit:
        raise InputError(f"{subject} {count:,.0f} {things}; the limit is {limit:,}")


class Combination(NamedTuple):
    """One value of each job key. Its input is read once, so that all jobs see the same."""

    catalogue: Catalogue
    fixed: Scenarios
    rows: Callable[[Catalogue, Scenarios], pa.Table]
    device_name: Callable[[], str]
    systems: int
    """In one scenario, for a progress bar."""


@dataclass(frozen=True)
class SweepPlan:
    """All that the jobs need. Launchers pickle it."""

    axes: Axes
    combinations: Sequence[Combination]
    batched: bool
    """False under Hydra's basic sweeper, which makes a job of every point."""
    shards: int
    chunk_points: int

    @property
    def grid(self) -> Grid:
        """The numeric part of the sweep."""
        return Grid(self.axes.numbers)

    @property
    def catalogues(self) -> list[Catalogue]:
        """That of each combination."""
        return [combination.catalogue for combination in self.combinations]

    @property
    def copies(self) -> int:
        """The most scenarios that an input holds already."""
        return max(int(catalogue.scenario_of_row.max()) + 1 for catalogue in self.catalogues)

    def all_chunks(self) -> list[range]:
        """The chunks of one combination."""
        return chunks_of(range(self.grid.size), self.chunk_points)

    def share_of(self, job: int) -> tuple[int, list[range]]:
        """A job's combination, and its chunks of the grid."""
        if self.batched:
            combination, shard = divmod(job, self.shards)
            return combination, self.all_chunks()[shard :: self.shards]
        # Hydra nests the keys as they were written. We number with the jobs' keys outermost.
        lengths = {key: len(picks) for key, picks in self.axes.jobs.items()}
        lengths |= {key: len(values) for key, values in self.axes.numbers.items()}
        numbers = np.arange(math.prod(lengths.values())).reshape(tuple(lengths.values()))
        in_hydras_order = numbers.transpose([list(lengths).index(k) for k in self.axes.written])
        combination, point = divmod(int(in_hydras_order.flat[job]), self.grid.size)
        return combination, [range(point, point + 1)]

    def run_job(self, job: int, store: ChunkStore) -> None:
        """Compute and store those of the job's chunks that are not finished yet."""
        number, chunks = self.share_of(job)
        catalogue, fixed, rows, device_name, systems = self.combinations[number]
        # Each chunk is encoded while the next is computed.
        with ThreadPoolExecutor(1) as writer:
            writing = writer.submit(lambda: None)
            for points in chunks:
                first = number * self.grid.size + points.start
                if store.has(first):
                    advance(systems * len(points))
                    continue
                with used_for(calls=math.ceil(self.grid.size / self.chunk_points)):
                    table = rows(catalogue, self.grid.scenarios(fixed, points))
                table = self._label(table, catalogue, number, points)
                writing.result()
                writing = writer.submit(store.put, first, table, device_name())
            writing.result()

    def _label(
        self, table: pa.Table, catalogue: Catalogue, combination: int, points: range
    ) -> pa.Table:
        """Put the scenario first, then the swept keys that are not parameters already."""
        number = combination * self.grid.size + np.arange(points.start, points.stop)
        times = len(table) // (len(points) * len(catalogue))
        scenario = number[:, None] * self.copies + np.tile(catalogue.scenario_of_row, times)
        labels = {"scenario": pa.array(scenario.ravel())}
        for key, value in self.axes.job_values()[combination].items():
            if not (key.startswith("model.") and column_name(key) in table.column_names):
                plain = value if isinstance(value, int | float | str | None) else str(value)
                labels[column_name(key)] = pa.repeat(plain, len(table))
        for key, values in self.grid.values(points).items():
            if key.startswith("scale."):
                labels[column_name(key)] = pa.array(np.repeat(values, times * len(catalogue)))
        return pa.table(labels | {n: table[n] for n in table.column_names if n not in labels})


def check_free_columns(axes: Axes, sheet: Sheet) -> None:
    """Refuse to write a swept key over a column of the planner's own."""
    headers = sheet.table.column_names
    for key in axes.written:
        taken = not key.startswith("model.") and column_name(key) in headers
        if taken and "scenario" not in headers:
            raise InputError(
                f"{sheet.name} has a column {column_name(key)}, which the sweep of {key} "
                "would replace. Rename the column"
            )
