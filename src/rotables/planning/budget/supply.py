"""The totals that a part's stock can have: what is owned, plus an order that the supplier takes."""

from typing import NamedTuple

import numpy as np


class Supply(NamedTuple):
    """Units over all of a part's sites, by row or by part."""

    owned: np.ndarray
    fewest: np.ndarray
    """What is owned, or what the least stock allowed asks. Costs are counted from here."""
    room: np.ndarray
    """What the most stock allowed can hold."""
    pack: np.ndarray
    least_order: np.ndarray
    """A whole number of packs, and at least one."""

    def of(self, chosen: np.ndarray) -> "Supply":
        """That of some rows or parts."""
        return Supply(*(values[chosen] for values in self))

    @property
    def most(self) -> np.ndarray:
        """The largest total."""
        return self.at_or_below(self.room)

    def at_or_above(self, units: np.ndarray) -> np.ndarray:
        """The least total that provides so many."""
        missing = np.maximum(units - self.owned, 0)
        in_packs = -(-missing // self.pack) * self.pack
        return self.owned + np.where(missing > 0, np.maximum(in_packs, self.least_order), 0)

    def at_or_below(self, units: np.ndarray) -> np.ndarray:
        """The largest total within so many, or −1 if more are owned."""
        in_packs = (units - self.owned) // self.pack * self.pack
        total = self.owned + np.where(in_packs >= self.least_order, in_packs, 0)
        return np.where(units >= self.owned, total, -1)
