"""A goal for a catalogue, in the terms that every search shares.

A plan has a *cost*, counted above the least stock allowed, and a *loss* that adds up over parts:
weighted backorders or, for a fill rate, the units that are not issued at once. A budget limits the
cost and wants the least loss. A target limits the loss and wants the least cost.
"""

import functools
from dataclasses import dataclass

import numpy as np

from rotables.declaring.options import Options
from rotables.errors import InputError, UnreachableGoalError
from rotables.planning.budget.fleet import Fleet, fleet_of
from rotables.planning.budget.frontier import Found, Frontier, Loss
from rotables.planning.budget.hull import Steps, efficient_steps
from rotables.planning.budget.knapsack import within_budget, within_loss
from rotables.planning.budget.stock_limits import StockLimits
from rotables.planning.budget.stock_tables import StockTables, Tabulator
from rotables.planning.goals import Goal
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import input_rows

ROUNDING = 1e-13
"""Sums of prices round, so a plan that costs exactly the budget may seem a hair over it."""


@dataclass(frozen=True)
class Problem:
    """What is to be planned."""

    catalogue: Catalogue
    limits: StockLimits
    goal: Goal
    seconds: float
    """For integer programming."""
    options: Options
    """For the model, in place of the catalogue's own."""

    def check(self) -> None:
        """Refuse a budget that the least stock allowed exceeds."""
        slack = ROUNDING * self.limits.least_investment
        if self.goal.name == "budget" and self.forced_cost > self.goal.value + slack:
            raise UnreachableGoalError(
                f"budget is {self.goal.value:,.2f}, but the least stock allowed costs "
                f"{self.forced_cost:,.2f}"
            )

    @property
    def forced_cost(self) -> float:
        """What every plan must spend to reach the least stock allowed."""
        return self.limits.least_investment - self.limits.owned

    @property
    def budget(self) -> float | None:
        """The most cost, if that is the goal."""
        if self.goal.name != "budget":
            return None
        return max(self.goal.value * (1 + ROUNDING) - self.forced_cost, 0)

    @property
    def most_loss(self) -> float:
        """What a target for backorders or for the fill rate allows."""
        if self.demanded_units is None:
            return self.goal.value
        return self.demanded_units * (1 - self.goal.value) * (1 + ROUNDING)

    @property
    def is_for_fill_rate(self) -> bool:
        """If not, the loss follows from backorders, and each unit saves less than the last."""
        return self.goal.name == "target_fill_rate"

    @functools.cached_property
    def demanded_units(self) -> float | None:
        """Per unit time and weighted, if the goal is a share of them."""
        if not self.is_for_fill_rate:
            return None
        return float(self.limits.weight @ input_rows(self.catalogue).unit_demand)

    @functools.cached_property
    def loss_of(self) -> Loss:
        """The loss, from tables of what stock achieves."""

        def loss(tables: StockTables) -> np.ndarray:
            weight = self.limits.weight[tables.rows][..., None, None]
            if tables.fill_rate is not None:
                return weight * tables.units[..., None, None] * (1 - tables.fill_rate)
            return tables.backorders if (weight == 1).all() else weight * tables.backorders

        return loss

    @functools.cached_property
    def tabulators(self) -> list[Tabulator]:
        """One for each block of parts."""
        return [
            Tabulator(self.catalogue, block, self.limits, self.options, self.is_for_fill_rate)
            for block in self.catalogue.blocks
        ]

    @functools.cached_property
    def fleet(self) -> Fleet:
        """That of a target for availability."""
        fleet = fleet_of(self.catalogue)
        if fleet is None:
            raise InputError(
                f"target_availability needs a fleet_size, and {self.catalogue.name} has none"
            )
        too_heavy = np.flatnonzero(self.limits.weight > 1)
        if len(too_heavy):
            weight = self.limits.weight[too_heavy[0]]
            problem = f"it is {weight:g}; for availability it is a chance, at most 1"
            raise self.catalogue.sheet.error(too_heavy[0], "shortage_weight", problem)
        return fleet

    def best_on(self, frontier: Frontier, seconds: float) -> Found:
        """The points that best meet a budget, or a target for the loss."""
        steps = efficient_steps(frontier)
        if self.budget is not None:
            points, bound = within_budget(frontier, steps, self.budget, seconds)
        else:
            self._check_reach(steps)
            points, bound = within_loss(frontier, steps, self.most_loss, seconds)
        return Found.at(frontier, points, bound)

    def _check_reach(self, steps: Steps) -> None:
        """A loss that any stock lowers is never quite 0, whatever a table shows at its end."""
        least_loss = steps.loss[-1]
        if least_loss <= self.most_loss and (self.most_loss or not steps.loss[0]):
            return
        best = f"{least_loss:.3g}"
        if self.demanded_units:
            best = f"{1 - least_loss / self.demanded_units:.10f}"
        raise UnreachableGoalError(
            f"{self.goal.name} is {self.goal.value:g}, which no plan reaches; the best that the "
            f"stock limits and the precision allow is {best}"
        )
