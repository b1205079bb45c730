"""The things that a user can ask of an inventory model, by the keywords that ask for them.

Each model says in its ``Combinations`` which of these it has, and which go together.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rotables import spelling

Values = Mapping[str, np.ndarray]
"""Parameters by name."""

Choices = Mapping[str, object]
"""Options by name. A plan adds its goal and terms, and slopes add ``sensitivities``."""


@dataclass(frozen=True)
class Feature:
    """One such thing."""

    name: str
    """The keyword that asks for it, with its value if the keyword has other uses."""
    words: str
    uses: Callable[[Values, Choices], np.ndarray]
    """True for each value that asks for it. An option gives one answer for all systems."""
    other_keys: tuple[str, ...] = ()
    """Keys of a verb that lead to it."""
    may_be_a_column: bool = False

    @property
    def keyword(self) -> str:
        """The name without a value."""
        return self.name.partition("=")[0]

    @property
    def spelt(self) -> str:
        """The name as the user would type it."""
        keyword, _, choice = self.name.partition("=")
        return spelling.model_key(keyword, choice) if choice else keyword

    def as_asked_for(self, choices: Choices) -> "Feature":
        """Under the key that these choices have for it, which a refusal must name."""
        given = (key for key in (self.name, *self.other_keys) if choices.get(key) is not None)
        return self if self.may_be_a_column else replace(self, name=next(given, self.name))

    def is_among(self, keywords: Choices) -> bool:
        """Whether a verb's keywords mention it."""
        if "=" in self.name:
            return bool(self.uses({}, keywords))
        return any(_is_given(keywords.get(key)) for key in (self.name, *self.other_keys))


def _parameter(
    name: str, words: str, asks: Callable[[np.ndarray], np.ndarray], *other_keys: str
) -> Feature:
    def uses(values: Values, choices: Choices) -> np.ndarray:
        return asks(values[name]) if name in values else np.array(False)

    return Feature(name, words, uses, other_keys, may_be_a_column=True)


def _option(name: str, words: str, *other_keys: str) -> Feature:
    """One that is on wherever any of its keys is given, and is not false."""

    def uses(values: Values, choices: Choices) -> np.ndarray:
        return np.array(any(_is_given(choices.get(key)) for key in (name, *other_keys)))

    return Feature(name, words, uses, other_keys)


def _is_given(value: object) -> bool:
    is_off = isinstance(value, int | np.bool_ | np.integer) and not value
    return value is not None and not is_off


def _choice(option: str, choice: str, words: str) -> Feature:
    def uses(values: Values, choices: Choices) -> np.ndarray:
        chosen = choices.get(option)
        return np.array(isinstance(chosen, str) and chosen == choice)

    return Feature(f"{option}={choice}", words, uses)


def _goal(name: str, words: str, *other_keys: str) -> Feature:
    """One that is on at 0 too, like a budget."""

    def uses(values: Values, choices: Choices) -> np.ndarray:
        return np.array(any(choices.get(key) is not None for key in (name, *other_keys)))

    return Feature(name, words, uses, other_keys)


SCRAP = _parameter("condemnation_fraction", "Scrap", lambda share: share > 0)
LOTS = _parameter("order_quantity", "Order quantity", lambda units: units > 1)
ORDER_SIZES = _parameter("order_size", "Order sizes", lambda chances: chances[..., 1:].sum(-1) > 0)
GEOMETRIC_SIZES = _parameter("variance_to_mean", "Geometric sizes", lambda ratio: ratio > 1)
SEVERAL_UNITS = (ORDER_SIZES, GEOMETRIC_SIZES)
UNCERTAIN_RATE = _parameter("demand_rate_cv", "Uncertain rate", lambda cv: cv > 0)
RENEWAL_ARRIVALS = _parameter("arrival_cv", "Renewal arrivals", lambda cv: cv != 1)
REPAIR_LINES = _parameter("repair_servers", "Repair lines", lambda lines: lines > 0)
DEPOT_USERS = _parameter("users_at_depot", "Users at the depot", lambda flag: flag > 0, "depot")
FLEETS = _parameter("fleet_size", "Fleets", lambda size: size > 0, "bases")
INNER_SITES = _parameter("parent", "Inner sites", lambda parent: parent >= 0)

SUB_ASSEMBLIES = _option("structure", "Sub-assemblies", "cause_fraction")
LOST_SALES = _option("lost_sales", "Lost sales")
DISTRIBUTIONS = _option("distributions", "Distributions")
TIMES = _option("times", "Over time", "programme")
POOLS = _option("pool", "Pools", "lateral_time")
OUTSIDE_LOANS = _goal("emergency_time", "Loans from outside")
READINESS = _goal(
    "systems_required", "Readiness", "quantity_required", "cannibalise", "target_readiness"
)
FULL_START = _choice("start", "full", "Full shelves at the start")
SENSITIVITIES = _option("sensitivities", "Sensitivities")
UNIT_INSPECTION = _choice("inspection", "unit", "Unit inspection")
WHOLE_LOTS = _choice("policy", "snQ", "Whole lots")

EXACT_METHOD = _choice("method", "exact", "The exact method")
METRIC = _choice("method", "metric", "METRIC")
VARI_METRIC = _choice("method", "vari_metric", "VARI-METRIC")
POOLED_TURNAROUND = _choice("method", "pooled_turnaround", "Pooled turnaround")
INDEPENDENT = _choice("method", "independent", "Independent waits")
DELAY = _choice("method", "delay", "Delay")
POOLED_DELAY = _choice("method", "pooled_delay", "Pooled delay")

BUDGET = _goal("budget", "A budget")
TARGET_BACKORDERS = _goal("target_backorders", "A target for backorders")
TARGET_FILL_RATE = _goal("target_fill_rate", "A target fill rate")
TARGET_AVAILABILITY = _goal("target_availability", "A target availability")
TARGET_READINESS = _goal("target_readiness", "A target readiness")
KEPT_STOCK = _option("keep_stock", "Kept stock")
MOVED_STOCK = _option("move_stock", "Moved stock")

FILL_RATE_FLOORS = _parameter(
    "min_fill_rate", "Floors on fill rates", lambda rate: rate > 0, "class_fill_rate"
)
PACKS = _parameter(
    "purchase_multiple", "Packs and least orders", lambda units: units > 1, "min_purchase"
)

PLANS = (BUDGET, TARGET_BACKORDERS, TARGET_FILL_RATE, KEPT_STOCK)
"""What any model with a plan has."""

FURTHER_LIMITS = (FILL_RATE_FLOORS, PACKS)
"""What a plan has if it can compare all of a part's stocks, which in a network it cannot."""

BASES = (EXACT_METHOD, METRIC, DEPOT_USERS, FLEETS, TARGET_AVAILABILITY, MOVED_STOCK)
"""What any model with a depot and bases has."""
