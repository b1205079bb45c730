"""A plan's problem for weights on the times, in the form that the steady searches take.

A weighted sum of a base's tables is still convex in its stock, and still falls with the depot's. So
those searches need no change, and their bounds hold.
"""

import copy
import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rotables.batch.grouping import table_shapes
from rotables.batch.pipelines import Mixture, Searchable
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import without_costs
from rotables.declaring.options import TableRequest
from rotables.models.over_time import solving
from rotables.planning.budget.frontier import Frontier
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import StockLimits
from rotables.planning.budget.stock_tables import StockTables, Tabulator
from rotables.planning.goals import Goal
from rotables.tables.catalogue import Block
from rotables.tables.over_time.outlook import Outlook


class TimesTabulator(Tabulator):
    """Its tables hold each row's weighted mean over the times."""

    def __init__(self, problem: Problem, block: Block, outlook: Outlook) -> None:
        catalogue, limits = problem.catalogue, problem.limits
        super().__init__(catalogue, block, limits, problem.options, problem.is_for_fill_rate)
        self._course = outlook.course(block)
        self._weights = np.ones((len(self._course.times), *block.rows.shape))
        self.units = (block.rows >= 0).astype(float)
        if self.model.has_bases:
            sent = self.inputs["demand_rate"] * (1 - self.inputs["base_repair_fraction"])
            self.takes_steps = (
                self.inputs["variance_to_mean"][np.arange(len(sent)), sent.argmax(1)] > 1
            )
        highest_rates = self.inputs["demand_rate"] * self._course.factor.max(-1)
        self.inputs = {**self.inputs, "demand_rate": highest_rates}
        self._every_term = functools.cache(self._searchable_terms)

    def under(self, limits: StockLimits, weights: np.ndarray) -> "TimesTabulator":
        """With other limits, and weights at [time, row] that sum to 1 for each row."""
        other = copy.copy(self)
        other.allowed = limits.boxes(self.rows)
        other._weights = weights[:, self.rows]
        return other

    @functools.cached_property
    def searchable(self) -> Searchable | None:
        """With the terms that have any weight first, so that the kernel can stop at the others."""
        every = self._every_term()
        if every is None or every.mixture is None or every.time_of_term is None:
            return None
        weights = np.take_along_axis(np.moveaxis(self._weights, 0, -1), every.time_of_term, -1)
        mixture = every.mixture._replace(weight=every.mixture.weight * weights)
        order = np.argsort(mixture.weight == 0, -1, kind="stable")
        return every._replace(mixture=Mixture(*(np.take_along_axis(v, order, -1) for v in mixture)))

    def by_time(self, tables: StockTables, measure: str) -> np.ndarray:
        """The tables that these are the mean of, at [part, base, depot level, base level, time]."""
        parts, shape = tables.parts, tables.backorders.shape[2:4]
        start, made = tables.start, shape
        if not self.takes_steps[parts].all():  # Such tables begin at 0.
            ends = np.array([[start[:, 0].max() + shape[0], start[:, 1:].max() + shape[1]]])
            start, made = 0 * start, next(table_shapes(ends))[1]
        systems = self.at_levels(parts, start, tables.step)
        every_time = np.arange(len(self._course.times))
        by_time = [
            tables._replace(start=start, backorders=table, fill_rate=None)
            .cut(tables.start, tables.step, shape)
            .backorders
            for table in self._at_times(systems, parts, every_time, TableRequest(measure, made))
        ]
        return np.stack(by_time, -1)

    def _searchable_terms(self) -> Searchable | None:
        """A huge part has no mixed tables, and is tabulated instead."""
        if self.options["backend"] != "jax":
            return None
        from rotables.kernels.pricing.shapes import are_huge, needed_shapes  # It imports JAX.

        every = solving.pipelines(self.model, self._complete, self._course, self.options)
        is_huge = (
            are_huge(needed_shapes(every.pipelines), self.rows.shape[1]) & self.model.has_bases
        )
        return every._replace(applies=every.applies & ~is_huge)

    def _at_times(
        self, systems: Systems, parts: np.ndarray, times: np.ndarray, request: TableRequest
    ) -> Iterator[np.ndarray]:
        course = self._course.of(parts).at(times)
        return solving.tabulate(
            self.model, self.model.complete(without_costs(systems)), course, self.options, request
        )

    def _table(self, systems: Systems, parts: np.ndarray, request: TableRequest) -> np.ndarray:
        weights = self._weights[:, parts]
        times = np.flatnonzero(weights.any((1, 2)))
        tables = self._at_times(systems, parts, times, request)
        total = np.zeros((*weights.shape[1:], *request.shape))
        for weight, table in zip(weights[times], tables, strict=True):
            total += weight[..., None, None] * table
        return total

    def _results(self, systems: Systems, parts: np.ndarray) -> Arrays:
        owner = parts.repeat(len(systems) // len(parts))
        flat = systems.subset(np.arange(len(systems)))
        results = solving.evaluate(self.model, flat, self._course.of(owner), self.options)
        weights = self._weights[:, owner]
        return {name: (weights * results[name]).sum(0) for name in ("backorders", "fill_rate")}


@dataclass(frozen=True)
class WeightedProblem(Problem):
    """Its loss is that of each row's mean over the times, and ``limits`` weighs the rows."""

    blocks: tuple[Tabulator, ...]
    takes_the_nearest: bool = False
    """Whether a target that is out of reach gives the best plan that there is, and no error."""

    @property
    def has_times(self) -> bool:
        """They are weighed already."""
        return False

    def check_reach(self, frontier: Frontier) -> None:
        """Refuse a goal that none of these points meet."""
        if not self.takes_the_nearest:
            super().check_reach(frontier)

    @functools.cached_property
    def tabulators(self) -> list[Tabulator]:
        """One for each block of parts."""
        return list(self.blocks)

    @functools.cached_property
    def demanded_units(self) -> float | None:
        """The demand is in the weights."""
        return float(self.limits.weight.sum()) if self.is_for_fill_rate else None


class Weigher:
    """Makes the problems of one catalogue. What does not depend on the weights is made once."""

    def __init__(self, problem: Problem, outlook: Outlook) -> None:
        self._problem = problem
        self._blocks = [TimesTabulator(problem, b, outlook) for b in problem.catalogue.blocks]

    def blocks(self, weights: np.ndarray, limits: StockLimits) -> tuple[TimesTabulator, ...]:
        """A row without any weight takes the others' times, which adds none to compute."""
        usual = weights.sum(1, keepdims=True) if weights.any() else np.ones((len(weights), 1))
        shares = np.where(weights.any(0), weights, usual)
        return tuple(block.under(limits, shares / shares.sum(0)) for block in self._blocks)

    def problem(
        self,
        weights: np.ndarray,
        most_loss: float | None,
        limits: StockLimits | None = None,
        seconds: float = 0,
    ) -> WeightedProblem:
        """For the loss Σ weight × shortage over [time, row]: its limit, or else the budget."""
        whole = self._problem
        limits = (limits or whole.limits)._replace(weight=weights.sum(0))
        goal = whole.goal
        if most_loss is not None and whole.is_for_fill_rate:
            goal = Goal("target_fill_rate", 1 - most_loss / (weights.sum() or 1))
        elif most_loss is not None:
            goal = Goal("target_backorders", most_loss)
        blocks = self.blocks(weights, limits)
        return WeightedProblem(whole.catalogue, limits, goal, seconds, whole.options, blocks)
