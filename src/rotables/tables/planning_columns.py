"""Columns that describe a catalogue's prices and fleets, whatever model evaluates it."""

from typing import Literal

from rotables.declaring.inventory import LOT_LIMITS
from rotables.declaring.model import Model
from rotables.declaring.parameters import POSITIVE, STOCK, Domain, Parameter
from rotables.models import lending, readiness

_SITES: tuple[tuple[str, Literal["system", "base"]], ...] = (("depot", "system"), ("base", "base"))
UNIT_COST = Parameter("unit_cost", "Price of one unit")
SHORTAGE_WEIGHT = Parameter(
    "shortage_weight", "Of its shortages in a goal; 1 if not given", Domain(0, 1e6)
)
FLEET_SIZE = Parameter("fleet_size", "Systems operated at the base", per="base")
QUANTITY_PER_SYSTEM = Parameter(
    "quantity_per_system", "Units of the part in each system; 1 if not given", Domain(1, 1e6, True)
)
MTBF = Parameter(
    "mtbf",
    "Hours or cycles between a unit's removals; gives the demand where there is none",
    POSITIVE,
    instead_of=("demand_rate",),
)
UTILISATION = Parameter(
    "utilisation", "Hours or cycles of one system per unit time", per="base", unit="rate"
)
OF_DEMAND = (FLEET_SIZE, QUANTITY_PER_SYSTEM, MTBF, UTILISATION)
_COUNT = Domain(0, 1e6, True)
QUANTITY_REQUIRED = Parameter(
    "quantity_required", "Of those installed, to keep a system up", _COUNT, padding=-1
)
SYSTEMS_REQUIRED = Parameter(
    "systems_required", "Up, for readiness; else all", _COUNT, "base", padding=-1
)
CANNIBALISE = Parameter(
    "cannibalise", "Whether its holes go to the fewest systems", Domain(0, 1, True), is_a_flag=True
)
OF_READINESS = (QUANTITY_REQUIRED, SYSTEMS_REQUIRED, CANNIBALISE)
POOL = "pool"
"""The column whose labels say which bases lend to each other."""
LOAN_TIMES = (
    Parameter("lateral_time", "For a unit from another base of its pool", per="base", unit="time"),
    Parameter("emergency_time", "For a loan from outside; else none", per="base", unit="time"),
)
ADDED_RESULTS = (*lending.RESULTS, *readiness.RESULTS)
"""Those that a table has only with loans, or with readiness."""
BY_FLEET = (*OF_DEMAND, QUANTITY_REQUIRED, SYSTEMS_REQUIRED)
"""Where a row serves several fleets, each of these is a list with an entry for each."""
FLEET_SHARE = Parameter(
    "fleet_share", "Each fleet's share of a common part's demand", per="base", listed=True
)
STOCK_LIMITS = tuple(
    Parameter(f"{end}_{site}_stock", f"The {word} that a plan may choose", STOCK, per)
    for site, per in _SITES
    for end, word in (("min", "least"), ("max", "most"))
)


LOCATION_LIMITS = tuple(
    Parameter(f"{end}_stock", f"The {word} that a plan may choose", STOCK)
    for end, word in (("min", "least"), ("max", "most"))
)

FLOOR = Domain(0, 0.999999)
"""Of a share that stock can only approach 1 in."""
_FLOOR_HELP = "The least fill rate that a plan may give"
ORDER_LIMITS = (
    Parameter("purchase_multiple", "A plan buys a part in packs of so many", Domain(1, 1e9, True)),
    Parameter("min_purchase", "And at least so many, if it buys any", Domain(0, 1e9, True)),
)
_LEVELS = ("reorder_point", "max_stock_level", "safety_stock")
LEVELS = (*_LEVELS, *(f"depot_{name}" for name in _LEVELS))
"""The columns of a plan that a planner types into a stock system."""
CLASS = "class"
"""The column by which ``class_fill_rate`` sets floors. It holds names."""


def stock_columns(model: Model) -> tuple[str, ...]:
    """The stocks that a plan for a budget or a target chooses; none if it cannot have one."""
    if model.has_bases:
        return "depot_stock", "base_stock"
    return ("stock",) if "stock" in model.decisions and not model.member else ()


def key_columns(model: Model) -> list[str]:
    """The columns that say what a row is about."""
    keys = ["part", model.member] if model.member else ["part"]
    return [*keys, "fleet"] if model.has_bases else keys


def table_parameters(model: Model) -> tuple[Parameter, ...]:
    """Every number that a table for this model may hold."""
    planning: tuple[Parameter, ...] = ()
    if model.has_bases:
        floor = Parameter("min_fill_rate", _FLOOR_HELP, FLOOR, "base")
        planning = (*BY_FLEET, FLEET_SHARE, *STOCK_LIMITS, floor, CANNIBALISE, *LOAN_TIMES)
    elif stock_columns(model):
        planning = (*LOCATION_LIMITS, Parameter("min_fill_rate", _FLOOR_HELP, FLOOR))
    if planning:
        planning = (UNIT_COST, SHORTAGE_WEIGHT, *planning, *ORDER_LIMITS)
    lot_limits = LOT_LIMITS if "order_quantity" in model.decisions else ()
    return (*model.parameters, *planning, *lot_limits)
