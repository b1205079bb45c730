"""A plan's problem for a given harm, in the form that the steady searches take.

Like a fill rate, a row's loss is a chance that falls with its stock, and not always ever more
slowly. So it goes through those searches as one: the tables hold 1 − the loss in its place.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from rotables.batch.pipelines import Searchable
from rotables.planning.budget.aim import Aim
from rotables.planning.budget.frontier import Frontier
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import Boxes
from rotables.planning.budget.stock_tables import EVERY_LEVEL, StockTables, Tabulator
from rotables.planning.readiness.harm import Harm, loss_of_harm
from rotables.tables.catalogue import Block

_LEVELS_AT_ONCE = 64
"""A product of matrices gives so many levels' mean harm. Wider ones would be mostly zeros."""


class HarmTabulator(Tabulator):
    """Its tables of loss come from those of backorders, B(s).

    At a stock of s, the chance of more than b backorders is B(s + b) − B(s + b + 1).
    """

    def __init__(self, problem: Problem, block: Block, harm: Harm) -> None:
        super().__init__(problem.catalogue, block, problem.limits, problem.options, False)
        # Only their fill rate sets users at the depot apart, and their backorders need every level.
        self.systems = self.systems.without("users_at_depot")
        self._complete = self._complete.without("users_at_depot")
        self.inputs = {name: v for name, v in self.inputs.items() if name != "users_at_depot"}
        self._harm = harm
        self.units = (block.rows >= 0).astype(float)
        self.went_in_steps = False
        """If so, some of its losses were interpolated, and prove nothing."""

    @functools.cached_property
    def searchable(self) -> Searchable | None:
        """The kernel counts the mean harm, which is less than its loss, in requisitions."""
        steady = self._steady_pipelines()
        if steady is None:
            return None
        from rotables.kernels.pricing.shapes import are_huge, needed_shapes  # It imports JAX.

        by_units = (self._harm.weight[..., None] * self._harm.rises).sum(1)[self.rows]
        counts = np.arange(by_units.shape[-1])
        by_requisitions = np.zeros(by_units.shape)
        ending = steady.pipelines.ending[..., None]
        for further_units in counts[by_units.any((0, 1))]:
            filled = stats.binom.pmf(counts, further_units, ending)
            by_requisitions += by_units[..., [further_units]] * filled
        is_huge = are_huge(needed_shapes(steady.pipelines), self.rows.shape[1])
        return steady._replace(applies=steady.applies & ~is_huge, harm=by_requisitions)

    def within(self, parts: np.ndarray, boxes: Boxes, most_levels: int) -> Iterator[StockTables]:
        """Made with further levels of base stock, which the chances of many backorders need."""
        counts = self._harm.rises.shape[-1]
        further = np.append(0, np.full(self.rows.shape[1], counts))
        longer = Boxes(boxes.low, boxes.high + further)
        for tables in super().within(parts, longer, min(most_levels + counts, EVERY_LEVEL)):
            self.went_in_steps |= bool((tables.step > 1).any())
            widths = (boxes.high - boxes.low)[tables.parts, 1:].max(1)
            levels = max(int(np.ceil(widths / tables.step).max()) + 1, 2)
            of_each_part = zip(tables.rows, tables.backorders, tables.step, strict=True)
            loss = np.array([self._loss(*part, levels) for part in of_each_part])
            shape = tables.backorders.shape[2], levels
            kept = tables.cut(tables.start, np.ones_like(tables.step), shape)
            yield kept._replace(fill_rate=1 - loss)

    def _loss(self, rows: np.ndarray, backorders: np.ndarray, step: int, levels: int) -> np.ndarray:
        """One part's, at [base, depot level, base level]. Between steps a chance is constant."""
        more_than = np.maximum(-np.diff(backorders, append=backorders[..., -1:]), 0) / step
        rises = self._harm.rises[rows]
        by_step = np.add.reduceat(rises, np.arange(0, rises.shape[-1], step), -1)
        width = min(levels, _LEVELS_AT_ONCE)
        shifted = _shifted(by_step, width + by_step.shape[-1], width)
        means = []
        for first in range(0, levels, width):
            window = more_than[:, None, :, first : first + shifted.shape[-2]]
            means.append(window @ shifted[..., : window.shape[-1], :])
        mean = np.concatenate(means, -1)[..., :levels]
        return loss_of_harm(mean, self._harm.weight[rows][..., None, None])


def _shifted(rises: np.ndarray, length: int, levels: int) -> np.ndarray:
    """At [..., stock, level]: the rise for stock − level backorders, or 0 if there is none."""
    count = np.arange(length)[:, None] - np.arange(levels)
    is_a_count = (count >= 0) & (count < rises.shape[-1])
    return rises[..., count * is_a_count] * is_a_count


@dataclass(frozen=True)
class HarmProblem(Problem):
    """The cheapest plan within a loss, or the nearest one."""

    harm: Harm
    most_loss: float

    @property
    def aim(self) -> Aim:
        """Its limit."""
        return Aim(self.most_loss, is_a_budget=False)

    @property
    def is_for_fill_rate(self) -> bool:
        """The loss stands in its place."""
        return True

    @property
    def is_for_availability(self) -> bool:
        """That is in the harm."""
        return False

    @property
    def is_for_readiness(self) -> bool:
        """That is in the harm."""
        return False

    @functools.cached_property
    def tabulators(self) -> list[Tabulator]:
        """One for each block of parts."""
        return [HarmTabulator(self, block, self.harm) for block in self.catalogue.blocks]

    def check_reach(self, frontier: Frontier) -> None:
        """The plan is evaluated, and only then is a goal out of reach."""
