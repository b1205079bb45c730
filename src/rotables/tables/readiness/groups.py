"""What each fleet at each base needs of each part, and the law of its systems that are down."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotables import spelling
from rotables.errors import InputError
from rotables.models.readiness import all_united, grounding, most_holes
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import input_rows
from rotables.tables.fleets import Fleets, Slots
from rotables.tables.readiness.columns import too_many
from rotables.tables.sheet import Faults

_MOST_SYSTEMS = 2_000
"""In one group. Its laws take the square of this for each part."""
_Slot = tuple[int, int]
"""A row, and the place of one of its fleets."""


class Group(NamedTuple):
    """One fleet at one base. Arrays are by the rows that serve it."""

    number: int
    systems: int
    most_down: int
    rows: np.ndarray
    installed: np.ndarray
    required: np.ndarray
    is_cannibalised: np.ndarray
    share: np.ndarray
    """The chance that a row's backorder is a hole in this group."""

    def own_holes(self, at_most: np.ndarray) -> np.ndarray:
        """The law of its holes at [row, count], from P(backorders ≤ count) for all rows."""
        from scipy import stats

        law = np.maximum(np.diff(at_most[self.rows], prepend=0, append=1), 0)
        counts = np.arange(law.shape[1])
        for share in np.unique(self.share[self.share < 1]):
            thinning = stats.binom.pmf(counts, counts[:, None], share)
            law[self.share == share] = law[self.share == share] @ thinning
        return law

    def groundings(self, counts: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows of each kind that is not cannibalised, with its chances at [holes, grounded]."""
        kinds = np.column_stack([self.installed, self.required])
        for installed, required in np.unique(kinds[~self.is_cannibalised], axis=0).tolist():
            alike = (kinds == (installed, required)).all(1) & ~self.is_cannibalised
            yield alike, grounding(self.systems, installed, required, counts - 1)

    def grounded(self, holes: np.ndarray) -> np.ndarray:
        """The law of the systems that each row grounds by itself; none if it is cannibalised."""
        laws = np.tile(np.eye(1, self.systems + 1), (len(holes), 1))
        for alike, chances in self.groundings(holes.shape[1]):
            laws[alike] = holes[alike] @ chances
        return laws

    def down_at_most(self, at_most: np.ndarray) -> np.ndarray:
        """P(at most d systems are down), for d from 0 to all."""
        holes = self.own_holes(at_most)
        chosen = self.is_cannibalised
        limits = most_holes(self.systems, self.installed[chosen], self.required[chosen])
        counts = np.minimum(limits, holes.shape[1] - 1).astype(int)
        few_enough = np.take_along_axis(holes[chosen].cumsum(1), counts, 1).prod(0)
        return np.minimum(all_united(self.grounded(holes)).cumsum() * few_enough, 1)


@dataclass(frozen=True)
class Needs:
    """What must work for each group to be ready.

    Arrays are at [row, slot], where a row has a slot for each of its fleets.
    """

    fleets: Fleets
    required: np.ndarray
    systems_required: np.ndarray
    is_cannibalised: np.ndarray
    """By row."""

    @classmethod
    def of(cls, catalogue: Catalogue) -> "Needs":
        """Read and check the inputs of readiness. An empty cell asks for all units or systems."""
        rows = input_rows(catalogue)
        if rows.fleets is None:
            raise InputError(
                f"readiness needs a fleet_size, and {catalogue.name} has none. Add it, or set "
                f"{spelling.model_key('fleet_size', spelling.Placeholder('systems'))}"
            )
        slots = Slots.of_table(rows.table)
        size, installed = slots.fleet_sizes(), rows.fleets.quantity
        required, systems = (slots.of(n, np.nan) for n in ("quantity_required", "systems_required"))
        _check(catalogue, rows.fleets, size, required, systems)
        return cls(
            rows.fleets,
            required=np.where(np.isnan(required), installed, required).astype(int),
            systems_required=np.where(np.isnan(systems), size, systems).astype(int),
            is_cannibalised=catalogue.column("cannibalise", 0) > 0,
        )

    @property
    def most_backorders(self) -> np.ndarray:
        """By row: with so many, all places of each of its fleets are all but surely empty."""
        places, share = self.fleets.places, self.fleets.burden
        # A fleet gets a binomial share of the holes, so allow eight deviations and a few more.
        to_be_sure = np.where(share < 1, 8 * np.sqrt(places) + 30, 0)
        counts = (places + to_be_sure) / np.where(share > 0, share, np.inf)
        return np.ceil(np.where((places > 0) & (self.required > 0), counts, 0)).max(1)

    def groups(self) -> Iterator[Group]:
        """The groups that have any systems."""
        fleets = self.fleets
        row, slot = np.nonzero(fleets.places)
        number = fleets.group[row, slot]
        order = np.argsort(number, kind="stable")
        for entries in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
            place = row[entries], slot[entries]
            systems = int(fleets.sizes[number[entries[0]]])
            yield Group(
                number=int(number[entries[0]]),
                systems=systems,
                most_down=systems - int(self.systems_required[place].max()),
                rows=place[0],
                installed=fleets.quantity[place].astype(int),
                required=self.required[place],
                is_cannibalised=self.is_cannibalised[place[0]],
                share=fleets.burden[place],
            )

    def by_group(self, at_most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The readiness and the availability, from P(backorders ≤ count) at [row, count]."""
        readiness, availability = np.ones((2, len(self.fleets.sizes)))
        for group in self.groups():
            down_at_most = group.down_at_most(at_most)
            readiness[group.number] = down_at_most[group.most_down]
            availability[group.number] = down_at_most[:-1].mean()
        return readiness, availability

    def by_row(self, by_group: np.ndarray) -> np.ndarray:
        """As a result at [1, row], with a further axis if fleets share rows."""
        values = by_group[self.fleets.group]
        return (values if values.shape[1] > 1 else values[:, 0])[None]


def _check(
    catalogue: Catalogue,
    fleets: Fleets,
    size: np.ndarray,
    required: np.ndarray,
    systems_required: np.ndarray,
) -> None:
    """Arrays are at [row, slot]. A fault of a group, or of a part, is named in its first row."""
    faults = Faults(catalogue.sheet)
    fleet = np.unique(fleets.names, return_inverse=True)[1][fleets.group]
    part_in_fleet = catalogue.part_of_row[:, None] * len(fleets.names) + fleet

    def note(name: str, at: _Slot, problem: str) -> None:
        label = fleets.names[fleets.group[at]]
        whose = f"for the fleet {label}, " if label else ""
        faults.add_same(np.array([at[0]]), name, whose + problem)

    for name, values, most, owner in (
        ("quantity_required", required, fleets.quantity, part_in_fleet),
        ("systems_required", systems_required, size, fleets.group),
    ):
        for at in _first_of_each((values > most) & (size > 0), owner):
            note(name, at, too_many(name, values[at], most[at]))
    allowed = f"a whole number up to {_MOST_SYSTEMS:,} for readiness"
    for at in _first_of_each(size > np.minimum(np.floor(size), _MOST_SYSTEMS), fleets.group):
        note("fleet_size", at, f"it is {size[at]:g}; it must be {allowed}")
    faults.raise_any()


def _first_of_each(is_wrong: np.ndarray, owner: np.ndarray) -> list[_Slot]:
    """Of the slots that are wrong, one for each owner."""
    _, first = np.unique(owner[is_wrong], return_index=True)
    return [(row, slot) for row, slot in np.argwhere(is_wrong)[np.sort(first)].tolist()]
