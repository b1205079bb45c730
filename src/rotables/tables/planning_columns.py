"""Columns that describe a catalogue's prices and fleets, whatever model evaluates it."""

from typing import Literal

from rotables.declaring.model import Model
from rotables.declaring.parameters import STOCK, Domain, Parameter

_SITES: tuple[tuple[str, Literal["system", "base"]], ...] = (("depot", "system"), ("base", "base"))
UNIT_COST = Parameter("unit_cost", "Price of one unit")
FLEET_SIZE = Parameter("fleet_size", "Systems operated at the base", per="base")
QUANTITY_PER_SYSTEM = Parameter(
    "quantity_per_system", "Units of the part in each system; 1 if not given", Domain(1, 1e6, True)
)


STOCK_LIMITS = tuple(
    Parameter(f"{end}_{site}_stock", f"The {word} that a plan may choose", STOCK, per)
    for site, per in _SITES
    for end, word in (("min", "least"), ("max", "most"))
)


def table_parameters(model: Model) -> tuple[Parameter, ...]:
    """Every number that a table for this model may hold."""
    planning = (
        (UNIT_COST, FLEET_SIZE, QUANTITY_PER_SYSTEM, *STOCK_LIMITS) if model.has_bases else ()
    )
    return (*model.parameters, *planning)
