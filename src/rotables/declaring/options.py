"""What a model is asked for besides its parameters."""

from typing import NamedTuple, TypedDict


class Options(TypedDict, total=False):
    """The choices for one call. Every model gets the first two, and those that it declares."""

    backend: str
    device: str
    method: str | None
    inspection: str
    policy: str
    distributions: bool
    lost_sales: bool
    sensitivities: bool
    """Whether derivatives are wanted, which rules out forms that hold only at the given values."""
    structure: object
    cause_fraction: object
    procedure: int
    configuration: str
    fails_while_down: bool
    interval: str


class TableRequest(NamedTuple):
    """A stock table. Its levels start at each system's own stocks, and lie ``level_step`` apart."""

    measure: str
    shape: tuple[int, int]
    """The levels of the depot, and of each base. A single location is a base with no depot."""
