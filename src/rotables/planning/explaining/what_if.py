"""What many single changes to a stocked catalogue would each do, found by evaluating it again.

A change reaches only its part's family. At a base that supplies no other, a change of stock or of a
time of its own reaches only that family's rows at that base. So changes that cannot meet share one
evaluation, a *round*, and each is credited with what moves within its reach. Two echelons take one
round for each column, however many parts they have.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import places_in_groups
from rotables.batch.progress import listening
from rotables.declaring.options import Options
from rotables.errors import InputError, InputWarning
from rotables.planning.budget.stock_limits import lowest_depot_stocks
from rotables.planning.explaining.flows import Flows, flows_of
from rotables.tables.assessing import results_of, stocked
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import group_codes, label_codes
from rotables.tables.totals import Evaluation, results_by_time, rows_of

_OF_ONE_BASE = ("base_stock", "ship_time", "base_repair_time")
"""The columns that the rest of a network does not feel."""
_Values = Mapping[str, np.ndarray]


class Service(NamedTuple):
    """At [time, row]; the steady state is one time. NaN where the model refuses the part."""

    backorders: np.ndarray
    fill_rate: np.ndarray
    depot_fill_rate: np.ndarray

    @classmethod
    def of(cls, results: _Values) -> "Service":
        """One store has no depot to miss anything."""
        perfect = np.ones(results["fill_rate"].shape)
        return cls(*(results.get(name, perfect) for name in cls._fields))


class Effects(NamedTuple):
    """For each change, how far the totals rise. NaN where the model refuses the changed part."""

    backorders: np.ndarray
    loss: np.ndarray
    """What the plan's goal counts."""


def _backorders(service: Service) -> np.ndarray:
    return service.backorders.sum(0)


@dataclass(frozen=True)
class WhatIf:
    """A catalogue that holds some stock, and what that stock achieves."""

    catalogue: Catalogue
    flows: Flows
    service: Service
    demand: np.ndarray
    """At [time, row]: the users' units, at the times that the evaluation's rows are of."""
    options: Options
    loss_of: Callable[[Service], np.ndarray] = _backorders
    """By row."""

    @classmethod
    def around(cls, catalogue: Catalogue, evaluation: Evaluation, options: Options) -> "WhatIf":
        """For the catalogue's own stock, which gave this evaluation."""
        rows = rows_of(evaluation)
        service = Service.of(results_by_time(evaluation))
        flows = flows_of(catalogue, rows, options)
        return cls(catalogue, flows, service, rows.demand_by_time, options)

    def effects(self, name: str, rows: np.ndarray, values: np.ndarray) -> Effects:
        """Of setting one column to each value in turn. A part's own column is set by any row."""
        effects = Effects(np.zeros(len(rows)), np.zeros(len(rows)))
        family = self.flows.family
        family_at_base = group_codes([family, label_codes(self.catalogue.base_labels)])
        is_local = self._is_local(name, family_at_base)[rows]
        for reach, chosen in ((family_at_base, is_local), (family, ~is_local)):
            changes = np.flatnonzero(chosen)
            round_of_change = places_in_groups(reach[rows[changes]])
            for number in np.unique(round_of_change):
                now = changes[round_of_change == number]
                service = self.with_values({name: self._changed(name, rows[now], values[now])})
                for effect, rise in zip(effects, self._rises(service, reach), strict=True):
                    effect[now] = rise[reach[rows[now]]]
        return effects

    def with_values(self, values: _Values) -> Service:
        """With some columns replaced. Only the parts that change are evaluated again."""
        values = self._with_lots_that_fit(values)
        is_changed = np.zeros(len(self.catalogue), bool)
        for name, column in values.items():
            is_changed |= ~np.isclose(column, self.catalogue.values[name], 0, 0, equal_nan=True)
        with warnings.catch_warnings(action="ignore", category=InputWarning), listening(None):
            anew, is_refused = self._evaluated(values, is_changed)
        was_evaluated = ~np.isnan(anew.backorders)

        def measure(new: np.ndarray, old: np.ndarray) -> np.ndarray:
            return np.where(is_refused, np.nan, np.where(was_evaluated, new, old))

        return Service(*map(measure, anew, self.service))

    def _with_lots_that_fit(self, values: _Values) -> _Values:
        """A depot too low for its lot, which the model refuses, orders the most that it can."""
        if "order_quantity" not in self.catalogue.values or "depot_stock" not in values:
            return values
        depot_stock = values["depot_stock"]
        is_too_low = depot_stock < lowest_depot_stocks(self.catalogue)
        lots = np.where(is_too_low, depot_stock + 1, self.catalogue.values["order_quantity"])
        return {**values, "order_quantity": lots}

    def _is_local(self, name: str, family_at_base: np.ndarray) -> np.ndarray:
        """By row: whether a change there stays at that base."""
        passes_it_on = np.bincount(family_at_base, self.flows.supplies_others) > 0
        return ~passes_it_on[family_at_base] & (name in _OF_ONE_BASE)

    def _changed(self, name: str, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The column with these values. A part's own is copied from that row to all its others."""
        column = self.catalogue.values[name].astype(float)
        column[rows] = values
        if self.catalogue.is_by_base(name):
            return column
        part = self.catalogue.part_of_row
        source_row = self.catalogue.first_row_of_part.copy()
        source_row[part[rows]] = rows
        return column[source_row[part]]

    def _evaluated(self, values: _Values, is_changed: np.ndarray) -> tuple[Service, np.ndarray]:
        """The parts that change, and the rows of families that are refused. Those change back."""
        given, family = self.catalogue.values, self.flows.family
        is_refused = np.zeros(len(self.catalogue), bool)
        while True:
            kept = {name: np.where(is_refused, given[name], values[name]) for name in values}
            try:
                results = results_of(stocked(self.catalogue, kept).only(is_changed), self.options)
                return Service.of(results), is_refused
            except InputError as error:
                if error._row is None or is_refused[error._row]:
                    raise
                is_refused |= family == family[error._row]

    def _rises(self, service: Service, reach: np.ndarray) -> Effects:
        """If only the rows of one number in ``reach`` had this service, for each such number."""
        by_row = service.backorders - self.service.backorders
        rise = np.array([np.bincount(reach, at_a_time) for at_a_time in by_row])
        horizon = self.catalogue.horizon
        if horizon and horizon.is_for_the_worst:
            totals = self.service.backorders.sum(1, keepdims=True)
            backorders = (totals - totals.max() + rise).max(0)
        else:
            backorders = rise.mean(0)
        return Effects(
            backorders, np.bincount(reach, self.loss_of(service) - self.loss_of(self.service))
        )
