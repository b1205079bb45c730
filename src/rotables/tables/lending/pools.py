"""A catalogue's pools, and the catalogue in which each is one base."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from rotables.declaring.combinations import USE_SIMULATOR
from rotables.models.lending import ONE_RATIO, OWN_SHELF, Member
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.evaluation import input_rows
from rotables.tables.keys import first_rows, group_codes, label_codes, member_rows

_SUMMED = ("demand_rate", "base_stock")


@dataclass(frozen=True)
class Pools:
    """Which rows of a catalogue share their stock. A base that is in no pool is one by itself."""

    catalogue: Catalogue
    of_row: np.ndarray
    """Numbered over all parts, in order of first appearance."""
    members: Member
    """What each row brings to its pool."""

    @classmethod
    def of(cls, catalogue: Catalogue) -> "Pools":
        """From its column ``pool``."""
        of_row = pool_of_row(catalogue)
        demand = input_rows(catalogue).unit_demand
        total = np.bincount(of_row, demand)[of_row]
        members = Member(
            demand,
            share=demand / np.where(total > 0, total, 1),
            lateral_time=catalogue.column("lateral_time", 0) * catalogue.sheet.time_scale,
            emergency_time=catalogue.column("emergency_time") * catalogue.sheet.time_scale,
        )
        return cls(catalogue, of_row, members)

    @property
    def first(self) -> np.ndarray:
        """Each pool's first row."""
        return first_rows(self.of_row)

    @property
    def is_shared(self) -> np.ndarray:
        """By row: whether its pool has other bases."""
        return np.bincount(self.of_row)[self.of_row] > 1

    def sums(self, by_row: np.ndarray) -> np.ndarray:
        """Each pool's sum over its rows."""
        return np.bincount(self.of_row, by_row)

    def highest(self, by_row: np.ndarray) -> np.ndarray:
        """Each pool's highest value among its rows."""
        highest = np.full(len(self.first), -np.inf)
        np.maximum.at(highest, self.of_row, by_row)
        return highest

    def differ(self, name: str, among: np.ndarray) -> np.ndarray:
        """By pool: whether some of its rows have different values of a parameter."""
        values = self.catalogue.column(name, 0)
        highest = self.highest(np.where(among, values, -np.inf))
        return highest > -self.highest(np.where(among, -values, -np.inf))

    def merged(self) -> Catalogue:
        """With a row for each pool, which messages name by its first base."""
        catalogue, first = self.catalogue, self.first
        values = {name: column[first] for name, column in catalogue.values.items()}
        values |= {name: self.sums(catalogue.values[name]) for name in values.keys() & _SUMMED}
        rate = catalogue.column("demand_rate", 0)
        repaired = rate * catalogue.column("base_repair_fraction", 0)
        weights = {
            "base_repair_fraction": rate,
            "variance_to_mean": rate,
            "base_repair_time": repaired,
            "ship_time": rate - repaired,
        }
        for name in values.keys() & weights.keys():
            values[name] = self._mean(name, weights[name])
        part = catalogue.part_of_row[first]
        blocks = [
            Block(member_rows(part, catalogue.part_of_row[block.rows[:, 0]]), block.options)
            for block in catalogue.blocks
        ]
        return dataclasses.replace(
            catalogue.of_rows(first), part_of_row=part, values=values, blocks=tuple(blocks)
        )

    def _mean(self, name: str, weights: np.ndarray) -> np.ndarray:
        """Where the rows that count agree, it is their value to the last digit."""
        values = self.catalogue.column(name, 0)
        common = self.highest(np.where(weights > 0, values, -np.inf))
        common = np.where(np.isinf(common), self.catalogue.values[name][self.first], common)
        mean = self.sums(weights * values) / np.maximum(self.sums(weights), 1e-300)
        return np.where(self.differ(name, weights > 0), mean, common)

    def are_alike(self) -> np.ndarray:
        """By pool: whether its bases are resupplied alike, so that it is exactly one base."""
        has_demand = self.members.demand > 0
        repaired = self.catalogue.column("base_repair_fraction", 0)
        differs = self.differ("base_repair_fraction", has_demand)
        differs |= self.differ("base_repair_time", has_demand & (repaired > 0))
        return ~(differs | self.differ("ship_time", has_demand & (repaired < 1)))

    def check(self, is_simulated: bool) -> None:
        """Refuse a pool that cannot be one base."""
        catalogue = self.catalogue
        is_at_the_depot = self.is_shared & (catalogue.column("users_at_depot", 0) > 0)
        if is_at_the_depot.any():
            problem = (
                f"pool cannot go with users_at_depot here: {OWN_SHELF}. Give pool as a column, "
                "with an empty cell for them"
            )
            raise catalogue.sheet.error(int(is_at_the_depot.argmax()), "pool", problem)
        has_two_ratios = self.differ("variance_to_mean", self.members.demand > 0)
        if has_two_ratios.any() and not is_simulated:
            row = self.first[has_two_ratios.argmax()]
            problem = f"variance_to_mean cannot go with pool here: {ONE_RATIO}. {USE_SIMULATOR}"
            raise catalogue.sheet.error(row, "variance_to_mean", problem)


def pool_of_row(catalogue: Catalogue) -> np.ndarray:
    """Numbered over all parts, in order of first appearance."""
    labels = catalogue.pool_labels
    is_alone = np.array(labels.to_pylist()) == ""
    own_number = np.where(is_alone, 1 + label_codes(catalogue.base_labels), 0)
    return group_codes([catalogue.part_of_row, label_codes(labels), own_number])
