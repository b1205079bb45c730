"""What a plan is made under, beside its goal and its catalogue."""

from typing import NamedTuple

from rotables.planning.budget.floors import Floors


class Terms(NamedTuple):
    """The keys of ``optimize`` that shape a plan."""

    keep_stock: bool
    move_stock: bool
    floors: Floors
    seconds: float
    """For closing the last gap."""
    depot: str
    """Its name in the lists."""
