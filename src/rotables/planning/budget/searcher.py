"""Ask the kernel for the best stock of many parts, each at a price of its own."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rotables.batch.execute import execute
from rotables.batch.pipelines import Pipelines
from rotables.batch.progress import listening
from rotables.batch.systems import Arrays, Systems
from rotables.batch.threads import core_count, in_threads
from rotables.errors import InputWarning
from rotables.kernels.pricing.batched import PriceKernel, Question
from rotables.kernels.pricing.descent import IMPOSSIBLE
from rotables.kernels.pricing.listed import listed_tables
from rotables.kernels.pricing.shapes import Batch, batches_of
from rotables.planning.budget.frontier import LEAST_GAIN
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import Boxes, by_site
from rotables.planning.budget.stock_tables import NEGLIGIBLE, Tabulator

_ENTRIES_WORTH_A_WORD = 5e8
"""A huge part's pass over so many takes some ten seconds."""


class Asked(NamedTuple):
    """One question for each entry. A part may be asked about several times."""

    parts: np.ndarray
    price: np.ndarray
    """The loss that a unit beyond the ``fewest`` must save: its cost times the price of money."""
    fewest: np.ndarray
    most: np.ndarray
    """Units, over all sites."""

    def of(self, chosen: np.ndarray) -> "Asked":
        """Some of the questions."""
        return Asked(*(values[chosen] for values in self))


class Answers(NamedTuple):
    """The best stock for each question."""

    stock: np.ndarray
    """At [question, site]."""
    backorders: np.ndarray
    """At [question, base]."""
    loss: np.ndarray
    bound: np.ndarray
    """Under the loss plus the price of the units, if moves were not counted."""
    is_possible: np.ndarray
    """Whether any stock keeps to the limits and the floors."""


class _Prepared(NamedTuple):
    """A batch, ready to run."""

    kernel: PriceKernel
    tables: Arrays
    """Those of a huge part."""


class Searcher:
    """The parts of one block that have ``Pipelines``. They are numbered from 0 here."""

    def __init__(self, problem: Problem, block: Tabulator, parts: np.ndarray) -> None:
        assert block.searchable
        self._problem = problem
        self._device = block.options["device"]
        self._naming_rows = block.naming_rows
        self._systems = block.systems.subset(parts)
        self.pipelines = Pipelines(*(values[parts] for values in block.searchable.pipelines))
        mixture = block.searchable.mixture
        self._further = (
            {f"term_{k}": v[parts] for k, v in mixture._asdict().items()} if mixture else {}
        )
        if block.searchable.harm is not None:
            self._further["harm"] = block.searchable.harm[parts]
        self.rows = block.rows[parts]
        self.units_demanded = block.units[parts]
        # A plan counts one store as a base. To the kernel it is a depot, which can order in lots.
        self._sites = slice(None) if block.model.has_bases else slice(None, None, -1)
        self._allowed = Boxes(*(end[:, self._sites] for end in problem.limits.boxes(self.rows)))
        self.least_units = self._allowed.low.sum(1)
        self._floors = problem.limits.floors(self.rows, self.units_demanded)
        today = problem.limits.today or problem.limits.most  # Then no stock counts as a move.
        self._today = by_site(*today, self.rows)[:, self._sites]

        self._batch_of_part = np.empty(len(parts), int)
        self._batches = []
        has_shelves = (self._allowed.high[:, 1:].sum(1) > 0) | ("harm" in self._further)
        for number, batch in enumerate(batches_of(self.pipelines, has_shelves)):
            self._batch_of_part[batch.parts] = number
            self._batches.append(self._prepared(batch))

    @property
    def is_huge(self) -> np.ndarray:
        """By part: whether its tables are listed, which makes each search of it slow."""
        return np.array([batch.kernel.listed for batch in self._batches])[self._batch_of_part]

    @property
    def units_in_pipeline(self) -> np.ndarray:
        """At [part, base]: the backorders if there were no stock."""
        pipelines = self.pipelines
        return (
            pipelines.local_mean + pipelines.share * pipelines.depot_mean[:, None]
        ) / pipelines.ending

    def most_loss(self, weight: np.ndarray) -> np.ndarray:
        """By part: about the loss if there were no stock."""
        if self._problem.is_for_fill_rate:
            return weight.sum(1)
        drawdown = self.pipelines.share * (self.pipelines.lot[:, None] - 1)
        return (weight * (self.units_in_pipeline + drawdown)).sum(1)

    def best(
        self, asked: Asked, weight: np.ndarray, tolerance: float, counts_moves: bool = True
    ) -> Answers:
        """``weight`` is at [part, base]. Unless it ``counts_moves``, owned units go anywhere."""
        # A loss may be weighted, so what is negligible follows from its own size.
        scale = np.clip(self.most_loss(weight), 1e-100, 1)[asked.parts]
        question = Question(
            asked.price,
            asked.fewest,
            asked.most,
            weight[asked.parts],
            least_fill_rate=self._floors[asked.parts],
            low=self._allowed.low[asked.parts],
            high=self._allowed.high[asked.parts],
            today=self._today[asked.parts],
            move_price=LEAST_GAIN * scale * counts_moves,
            tolerance=np.full(len(scale), tolerance),
            negligible=NEGLIGIBLE * scale,
        )
        found = self._run(asked.parts, question)
        # The kernel never takes a price of nothing, and its bound holds what it charged too much.
        bought = np.maximum(found["stock"].sum(1) - asked.fewest, 0)
        overcharge = found["value"] - found["loss"] - asked.price * bought
        is_possible = found["value"] < IMPOSSIBLE
        bound = found["bound"] - np.where(is_possible, overcharge, 0)
        stock = found["stock"][:, self._sites].astype(int)
        loss = found["loss"]
        if self._problem.is_for_fill_rate:  # Rounding must not leave more than all demand unfilled.
            loss = np.minimum(loss, question.weight.sum(1))
        return Answers(stock, found["backorders"], loss, bound, is_possible)

    def _run(self, parts: np.ndarray, question: Question) -> Arrays:
        bases = self.rows.shape[1]
        found = {name: np.empty(len(parts)) for name in ("loss", "value", "bound")}
        found["stock"] = np.empty((len(parts), bases + 1))
        found["backorders"] = np.empty((len(parts), bases))

        def run(entries: np.ndarray) -> None:
            kernel, tables = self._batches[self._batch_of_part[parts[entries[0]]]]
            inputs = {name: values[entries] for name, values in question._asdict().items()}
            inputs |= {k: v[parts[entries]] for k, v in self.pipelines._asdict().items()}
            inputs |= {name: values[parts[entries]] for name, values in self._further.items()}
            inputs |= {name: values[None] for name, values in tables.items()}
            systems = Systems((len(entries),), inputs, (self._systems, parts[entries]))
            for name, values in execute(kernel, systems, self._device).items():
                found[name][entries] = values

        with self._naming_rows(), listening(None):
            list(in_threads(run, list(self._by_batch(parts, question)), core_count()))
        return found

    def _by_batch(self, parts: np.ndarray, question: Question) -> Iterator[np.ndarray]:
        """Each batch's questions. A tile takes as long as its longest search, so like go together.

        A search is long if a part's whole loss would pay for many units, and it can use them.
        """
        loss = (question.weight * self.units_in_pipeline[parts]).sum(1)
        affordable = loss / np.maximum(question.price, question.negligible)
        length = np.log1p(affordable) / self.pipelines.depot_ending[parts]
        longest_first = np.argsort(-length, kind="stable")
        batch = self._batch_of_part[parts[longest_first]]
        return (longest_first[batch == number] for number in np.unique(batch))

    def _prepared(self, batch: Batch) -> _Prepared:
        has_floors = bool(self._floors.any())
        fill_rates = self._problem.is_for_fill_rate
        lots = bool((self.pipelines.lot[batch.parts] > 1).any())
        tables: Arrays = {}
        shape = batch.shape
        if batch.is_huge:
            tables = self._listed_tables(batch, fill_rates or has_floors)
            _, columns, levels = tables["backorders"].shape
            shape = levels, columns
        kernel = PriceKernel(
            bases=self.rows.shape[1],
            shape=shape,
            single_units=batch.single_units,
            listed=batch.is_huge,
            uncertain=bool(self.pipelines.rate_cv[batch.parts].any()),
            lots=lots,
            for_fill_rate=fill_rates,
            has_floors=has_floors,
        )
        return _Prepared(kernel, tables)

    def _listed_tables(self, batch: Batch, fill_rates: bool) -> Arrays:
        (part,) = batch.parts
        pipelines = Pipelines(*(values[part] for values in self.pipelines))
        if self.rows.shape[1] * batch.shape[0] * batch.shape[1] > _ENTRIES_WORTH_A_WORD:
            name = self._problem.catalogue.part_labels[self.rows[part, 0]]
            warnings.warn(
                f"part {name} has {pipelines.depot_mean:,.0f} requisitions in its depot's "
                "pipeline, and takes long to plan. Do its rates and times share one unit?",
                InputWarning,
                stacklevel=1,
            )
        low, high = self._allowed.low[part, 0], self._allowed.high[part, 0]
        stocks = np.array([low, np.clip(self._today[part, 0], low, high), high])
        return listed_tables(pipelines, batch.shape, stocks, fill_rates)
