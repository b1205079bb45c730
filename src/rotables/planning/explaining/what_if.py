"""What many single changes to a stocked catalogue would each do, found by evaluating it again.

A change reaches only its part's family. At a base that supplies no other, a change of stock or of a
time of its own reaches only that family's rows at that base. So changes that cannot meet share one
evaluation, a *round*, and each is credited with what moves within its reach. Two echelons take one
round for each column, however many parts they have.
"""

import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import places_in_groups
from rotables.batch.progress import listening
from rotables.declaring.options import Options
from rotables.errors import InputWarning, ParameterError
from rotables.models.registry import MODELS
from rotables.planning.budget.frontier import Loss, loss_at
from rotables.planning.budget.stock_limits import lowest_depot_stocks
from rotables.planning.explaining.flows import Flows, flows_of
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.keys import group_codes, label_codes
from rotables.tables.result_rows import ResultRows
from rotables.tables.scenarios import Scenarios, block_arguments

_OF_ONE_BASE = ("base_stock", "ship_time", "base_repair_time")
"""The columns that the rest of a network does not feel."""
_FEWEST_EVALUATED = 1_000
"""Parts. Fewer could take a kernel of another shape, which costs more than it saves."""
_Values = Mapping[str, np.ndarray]


class Service(NamedTuple):
    """By row. NaN where the model refuses the part."""

    backorders: np.ndarray
    fill_rate: np.ndarray
    depot_fill_rate: np.ndarray

    @classmethod
    def of(cls, rows: ResultRows) -> "Service":
        """That of an evaluation."""
        return cls(*(rows.numbers(name, 1) for name in cls._fields))


class Effects(NamedTuple):
    """For each change, how far the totals rise. NaN where the model refuses the changed part."""

    backorders: np.ndarray
    loss: np.ndarray
    """What the plan's goal counts."""


@dataclass(frozen=True)
class WhatIf:
    """A catalogue that holds some stock, and what that stock achieves."""

    catalogue: Catalogue
    flows: Flows
    service: Service
    options: Options
    loss_of: Loss = attrgetter("backorders")

    @classmethod
    def around(cls, catalogue: Catalogue, rows: ResultRows, options: Options) -> "WhatIf":
        """For the catalogue's own stock, which gave these results."""
        return cls(catalogue, flows_of(catalogue, options), Service.of(rows), options)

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
                for effect, rise in zip(effects, self._rises(service), strict=True):
                    effect[now] = np.bincount(reach, rise)[reach[rows[now]]]
        return effects

    def with_values(self, values: _Values) -> Service:
        """With some columns replaced. A depot too low for its lot orders the most that it can."""
        values = {**self.catalogue.values, **values}
        if "order_quantity" in values and "depot_stock" in values:
            is_too_low = values["depot_stock"] < lowest_depot_stocks(self.catalogue)
            lots = np.where(is_too_low, values["depot_stock"] + 1, values["order_quantity"])
            values = {**values, "order_quantity": lots}
        service = Service(*map(np.array, self.service))
        with warnings.catch_warnings(action="ignore", category=InputWarning), listening(None):
            for block in self.catalogue.blocks:
                self._evaluate(self._changed_parts(block, values), values, service)
        return service

    def _is_local(self, name: str, family_at_base: np.ndarray) -> np.ndarray:
        """By row: whether a change there stays at that base."""
        passes_it_on = np.bincount(family_at_base, self.flows.supplies_others) > 0
        return ~passes_it_on[family_at_base] & (name in _OF_ONE_BASE)

    def _changed(self, name: str, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        column = self.catalogue.values[name].astype(float)
        column[rows] = values
        if not any(p.repeats for p in self.catalogue.model.parameters if p.name == name):
            part = self.catalogue.part_of_row
            leading_row = self.catalogue.first_row_of_part.copy()
            leading_row[part[rows]] = rows
            return column[leading_row[part]]
        return column

    def _changed_parts(self, block: Block, values: _Values) -> Block:
        """Those that the values change, and a few more. A network's parts are numbered, so stay."""
        if self.catalogue.model.links:
            return block
        is_changed = np.zeros(len(self.catalogue), bool)
        for name, planned in self.catalogue.values.items():
            if values[name] is not planned:
                is_changed |= ~np.isclose(values[name], planned, 0, 0, equal_nan=True)
        chosen = (is_changed[block.rows] & (block.rows >= 0)).any(1)
        chosen[:_FEWEST_EVALUATED] = True
        return block._replace(rows=block.rows[chosen])

    def _evaluate(self, block: Block, values: _Values, service: Service) -> None:
        """Fill in one block's rows. A family that is refused goes back to the plan's values."""
        model = MODELS[self.catalogue.model.name]
        is_refused = np.zeros(len(self.catalogue), bool)
        while True:
            changed = dataclasses.replace(self.catalogue, model=model, values=values)
            arguments = block_arguments(changed, Scenarios(), block)
            try:
                result = model.function(**arguments | self.options)
                break
            except ParameterError as error:
                row = block.rows[error.index[1], 0] if len(error.index) > 1 else None
                if row is None or is_refused[row]:
                    raise
                is_refused |= self.flows.family == self.flows.family[row]
                values = self._taken_back(values, is_refused)

        part, base = np.nonzero(block.rows >= 0)
        rows = block.rows[part, base]
        for name, column in service._asdict().items():
            if hasattr(result, name):
                by_part = getattr(result, name)[0]
                column[rows] = by_part[part, base] if by_part.ndim > 1 else by_part[part]
            column[is_refused] = np.nan

    def _taken_back(self, values: _Values, chosen: np.ndarray) -> _Values:
        planned = self.catalogue.values
        return {
            name: column if column is planned[name] else np.where(chosen, planned[name], column)
            for name, column in values.items()
        }

    def _rises(self, service: Service) -> Effects:
        """By row."""
        backorders = service.backorders - self.service.backorders
        return Effects(backorders, self._loss(service) - self._loss(self.service))

    def _loss(self, service: Service) -> np.ndarray:
        rows = np.arange(len(self.catalogue))
        backorders, fill_rate = service.backorders[:, None], service.fill_rate[:, None]
        return loss_at(self.loss_of, rows, backorders, self.flows.by_users, fill_rate)[:, 0]
