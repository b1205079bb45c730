"""A catalogue's demand and fleets in each period of its programme."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotables.batch.course import Course
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.evaluation import input_rows
from rotables.tables.fleets import Fleets, Slots
from rotables.tables.keys import first_rows, group_codes, label_codes
from rotables.tables.over_time.horizon import Horizon, Programme
from rotables.tables.over_time.programme import matches, settings_by_period
from rotables.tables.result_rows import ResultRows
from rotables.tables.sheet import Faults


class _BySlot(NamedTuple):
    """At [row, slot, period], where a row has a slot for each of its fleets."""

    demand: np.ndarray
    """Over the row's in the catalogue."""
    fleet_size: np.ndarray


@dataclass(frozen=True)
class Outlook:
    """The ``changes`` part all time into periods, of which the first has no beginning."""

    horizon: Horizon
    changes: np.ndarray
    by_slot: _BySlot
    rows: ResultRows
    """The catalogue's own values."""
    time_scale: float

    @property
    def factor(self) -> np.ndarray:
        """The whole multiplier of the demand, at [row, period]."""
        return self.by_slot.demand.sum(1)

    @property
    def periods(self) -> np.ndarray:
        """That of each time."""
        return np.searchsorted(self.changes, self.horizon.times, "right")

    @property
    def unit_demand(self) -> np.ndarray:
        """At [time, row]."""
        return self.factor[:, self.periods].T * self.rows.unit_demand

    def course(self, block: Block) -> Course:
        """What the model needs to know."""
        changes, times = self.changes * self.time_scale, self.horizon.times * self.time_scale
        return Course(changes, self.factor[block.rows], times, self.horizon.starts_full)

    def fleets_by_time(self) -> list[Fleets]:
        """Empty if the catalogue has no fleet with a size."""
        by_time = map(self.fleets, np.eye(len(self.horizon.times)))
        return [fleets for fleets in by_time if fleets]

    def fleets(self, weights: np.ndarray) -> Fleets | None:
        """With their mean sizes and shares of demand, for these weights on the times."""
        steady = self.rows.fleets
        if steady is None:
            return None
        periods = self.periods[weights > 0]
        demand, size = (values[..., periods] @ weights[weights > 0] for values in self.by_slot)
        share = np.where(demand.any(1, keepdims=True), demand, size)
        share = share / np.maximum(share.sum(1, keepdims=True), 1e-300)
        sizes = np.zeros(len(steady.sizes))
        np.maximum.at(sizes, steady.group[steady.places > 0], size[steady.places > 0])
        grounds = np.minimum(self.rows.numbers("shortage_weight", 1), 1)[:, None]
        return steady._replace(places=size * steady.quantity, burden=share * grounds, sizes=sizes)


def outlook_of(catalogue: Catalogue) -> Outlook:
    """For a catalogue that has a horizon. A programme that does not fit it is refused."""
    horizon = catalogue.horizon
    assert horizon
    rows = input_rows(catalogue)
    slots = Slots.of_table(rows.table)
    programme = horizon.programme
    changes = np.unique([*(programme.time if programme else ()), *[0.0] * horizon.starts_full])
    constant = np.ones(len(changes) + 1)
    size = slots.fleet_sizes()[..., None] * constant
    by_slot = _BySlot(slots.demand_shares()[..., None] * constant, size)
    if programme:
        by_slot = _under(programme, changes, catalogue, slots, by_slot)
    if horizon.starts_full:
        by_slot.demand[..., : np.searchsorted(changes, 0) + 1] = 0
    return Outlook(horizon, changes, by_slot, rows, catalogue.sheet.time_scale)


def _under(
    programme: Programme, changes: np.ndarray, catalogue: Catalogue, slots: Slots, steady: _BySlot
) -> _BySlot:
    """A *group* is one fleet at one base, and an *entry* is a slot that is used."""
    row_of_entry = np.nonzero(slots.is_used)[0]
    labels = {"base": catalogue.base_labels.take(row_of_entry), "fleet": slots.fleet_labels()}
    group = group_codes([label_codes(column) for column in labels.values()])
    applies, named = matches(programme, {k: v.take(first_rows(group)) for k, v in labels.items()})

    def by_entry(name: str) -> np.ndarray:
        return settings_by_period(programme, name, applies, named, changes)[group]

    demand, size = steady.demand.copy(), steady.fleet_size.copy()
    multiplier = np.nan_to_num(by_entry("factor"), nan=1)
    has_demand = (catalogue.column("demand_rate", 0)[:, None] * demand[..., 0] > 0)[slots.is_used]
    for name in programme.values.keys() & {"fleet_size", "utilisation"}:
        of_the_store = programme.of_the_store
        own = of_the_store[name][row_of_entry] if of_the_store else slots.of(name, 0)[slots.is_used]
        _require_own(programme, name, applies, group, own > 0, has_demand)
        stated = by_entry(name)
        value = np.where(np.isnan(stated) | (own[:, None] == 0), own[:, None], stated)
        multiplier *= np.where(own[:, None] > 0, value / np.where(own > 0, own, 1)[:, None], 1)
        if name == "fleet_size":
            size[slots.is_used] = value
    demand[slots.is_used] *= multiplier
    return _BySlot(demand, size)


def _require_own(
    programme: Programme,
    name: str,
    applies: np.ndarray,
    group: np.ndarray,
    has_own: np.ndarray,
    has_demand: np.ndarray,
) -> None:
    """A programme's value counts over the catalogue's. The last three arrays are by entry."""
    lacks_it = np.bincount(group, has_demand & ~has_own) > 0
    has_it = np.bincount(group, has_own) > 0
    is_wrong = (applies & lacks_it).any(1) | ~(applies & has_it).any(1)
    faults = Faults(programme.sheet)
    problem = (
        f"demand follows it in proportion, so the catalogue needs a {name} above 0 there. Give "
        "one, with the demand that goes with it; or use factor"
    )
    faults.add_same(np.flatnonzero(is_wrong & ~np.isnan(programme.values[name])), name, problem)
    faults.raise_any()
