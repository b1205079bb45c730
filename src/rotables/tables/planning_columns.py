"""Columns that describe a catalogue's prices and fleets, whatever model evaluates it."""

from rotables.models.declaration import Domain, Model, Parameter

UNIT_COST = Parameter("unit_cost", "Price of one unit")
FLEET_SIZE = Parameter("fleet_size", "Systems operated at the base", per="base")
QUANTITY_PER_SYSTEM = Parameter(
    "quantity_per_system", "Units of the part in each system; 1 if not given", Domain(1, 1e6, True)
)


def table_parameters(model: Model) -> tuple[Parameter, ...]:
    """Every number that a table for this model may hold."""
    planning = (UNIT_COST, FLEET_SIZE, QUANTITY_PER_SYSTEM) if model.has_bases else ()
    return (*model.parameters, *planning)
