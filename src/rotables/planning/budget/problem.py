"""A catalogue with its goal and its limits, as every strategy gets them."""

import functools
from dataclasses import dataclass

import numpy as np

from rotables.declaring.options import Options
from rotables.errors import InputError, UnreachableGoalError
from rotables.planning.budget.aim import Aim
from rotables.planning.budget.fleet import Fleet, fleet_of
from rotables.planning.budget.frontier import Found, Frontier, Loss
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
    def aim(self) -> Aim:
        """What a budget, or a target for backorders or for the fill rate, allows."""
        if self.goal.name == "budget":
            most_cost = max(self.goal.value * (1 + ROUNDING) - self.forced_cost, 0)
            return Aim(most_cost, is_a_budget=True)
        if self.demanded_units is None:
            return Aim(self.goal.value, is_a_budget=False)
        most_loss = self.demanded_units * (1 - self.goal.value) * (1 + ROUNDING)
        return Aim(most_loss, is_a_budget=False)

    @property
    def has_times(self) -> bool:
        """Whether it has still to be told how to weigh them."""
        return self.catalogue.horizon is not None

    @property
    def has_loans(self) -> bool:
        """Whether its pools have still to be made single bases."""
        return self.catalogue.has_loans

    @property
    def is_for_readiness(self) -> bool:
        """Or for the exact availability, which comes with it."""
        is_exact = self.is_for_availability and self.catalogue.has_readiness
        return is_exact or self.goal.name == "target_readiness"

    @property
    def is_convex(self) -> bool:
        """Whether each unit at a base saves less than the last."""
        return not self.is_for_fill_rate

    @property
    def measure(self) -> str:
        """The total that the goal is about."""
        return self.goal.name.removeprefix("target_").replace("budget", "backorders")

    @property
    def is_for_fill_rate(self) -> bool:
        """If not, the loss follows from backorders."""
        return self.goal.name == "target_fill_rate"

    @property
    def is_for_availability(self) -> bool:
        """That is no sum over parts, and is met by a series of aims."""
        return self.goal.name == "target_availability"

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
            if self.is_for_fill_rate:
                assert tables.fill_rate is not None
                return weight * tables.units[..., None, None] * (1 - tables.fill_rate)
            return tables.backorders if (weight == 1).all() else weight * tables.backorders

        return loss

    @functools.cached_property
    def tabulators(self) -> list[Tabulator]:
        """One for each block of parts."""
        fill_rates = self.is_for_fill_rate or bool(self.limits.floor.any())
        return [
            Tabulator(self.catalogue, block, self.limits, self.options, fill_rates)
            for block in self.catalogue.blocks
        ]

    @functools.cached_property
    def any_fleet(self) -> Fleet | None:
        """The catalogue's fleets, if any has a size."""
        return fleet_of(self.catalogue)

    @functools.cached_property
    def fleet(self) -> Fleet:
        """That of a target for availability."""
        fleet = self.any_fleet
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
        self.check_reach(frontier)
        return self.aim.best_on(frontier, seconds)

    def check_reach(self, frontier: Frontier) -> None:
        """Refuse a goal that none of these points meet."""
        limit, is_a_budget = self.aim
        if not is_a_budget:
            self._check_target(frontier, limit)
            return
        least_cost = frontier.cost[frontier.starts].sum()
        if least_cost > limit + ROUNDING * self.limits.least_investment:
            raise UnreachableGoalError(
                f"budget is {self.goal.value:,.2f}, but the least stock that keeps to "
                f"{' and '.join(self.limits.further)} costs {self.forced_cost + least_cost:,.2f}"
            )

    def _check_target(self, frontier: Frontier, most_loss: float) -> None:
        """A loss that any stock lowers is never quite 0, whatever a table shows at its end."""
        least_loss = frontier.loss[frontier.ends].sum()
        if least_loss <= most_loss and (most_loss or not frontier.loss.any()):
            return
        best = f"{least_loss:.3g}"
        if self.demanded_units:
            best = f"{1 - least_loss / self.demanded_units:.10f}"
        raise UnreachableGoalError(
            f"{self.goal.name} is {self.goal.value:g}, which no plan reaches; the best that the "
            f"stock limits and the precision allow is {best}"
        )

    def out_of_reach(self, row: int) -> UnreachableGoalError:
        """For a part of which no stock within its limits meets its floors."""
        catalogue = self.catalogue
        rows = np.flatnonzero(catalogue.part_of_row == catalogue.part_of_row[row])
        return UnreachableGoalError(
            f"{catalogue.name}: no stock of part {catalogue.part_labels[row]} within its limits "
            f"meets its floors, of which the highest is {self.limits.floor[rows].max():g}. Lower "
            "min_fill_rate or class_fill_rate, or raise the most stock allowed"
        )
