"""One small catalogue, and what each feature changes in it.

To add a feature, list it in FEATURES. It is then tried with every other.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from rotables.declaring import features as has
from rotables.models.registry import MODELS

MODEL_NAMES = ("two_echelon", "multi_echelon", "site_dependent", "single_location")
GOALS = {
    "budget": 9,
    "target_backorders": 0.25,
    "target_fill_rate": 0.7,
    "target_availability": 0.97,
    "target_readiness": 0.8,
}
PRICES = {"pump": 2, "seal": 1}


@dataclass
class Case:
    """A pump at some bases. Its columns are by base, and its keys hold for all rows."""

    columns: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)
    has_component: bool = False
    needs_a_plan: bool = False

    @property
    def goal(self):
        return next((name for name in GOALS if name in self.keys), None)


class Feature(NamedTuple):
    name: str
    """What a refusal must call it."""
    declared: has.Feature | None
    apply: Callable[[Case], None]


def by_keys(declared, needs_a_plan=False, **keys):
    def apply(case):
        case.keys |= keys
        case.needs_a_plan |= needs_a_plan

    return Feature(declared.name, declared, apply)


def with_inner_sites(case):
    case.columns["parent"] = {"N": "", "S": "N", "HQ": ""}


def with_a_component(case):
    case.has_component = True
    case.keys["structure"] = {"assembly": ["pump"], "component": ["seal"], "cause_fraction": [0.6]}


def with_fleets(case):
    pairs = itertools.product(("N", "S", "HQ"), ("jet", "prop"))
    case.keys["bases"] = [
        {"base": base, "fleet": fleet, "fleet_size": size}
        for (base, fleet), size in zip(pairs, (3, 2, 1, 4, 2, 2), strict=True)
    ]


def with_limits(case):
    """Without them, a plan would put more at the depot, or less at S."""
    case.needs_a_plan = True
    case.columns["max_depot_stock"] = dict.fromkeys(("N", "S", "HQ"), 1)
    case.columns["min_base_stock"] = {"N": 0, "S": 2, "HQ": 0}


def in_a_pool(case):
    """Its bases are alike but for their demand, so that the simulator can check it."""
    case.keys["pool"] = "all"
    case.columns["base_repair_fraction"] = dict.fromkeys(("N", "S", "HQ"), 0.3)


SURGE = {"times": [3, 8], "programme": {"time": [1, 4], "factor": [2, 1]}}
SCRAP = {"condemnation_fraction": 0.3, "procurement_lead_time": 9}
METHODS = (
    *(has.EXACT_METHOD, has.METRIC, has.VARI_METRIC, has.POOLED_TURNAROUND),
    *(has.INDEPENDENT, has.DELAY, has.POOLED_DELAY),
)
TARGETS = (
    has.BUDGET,
    has.TARGET_BACKORDERS,
    has.TARGET_FILL_RATE,
    has.TARGET_AVAILABILITY,
    has.TARGET_READINESS,
)
FEATURES = (
    by_keys(has.SCRAP, **SCRAP),
    by_keys(has.LOTS, **SCRAP, order_quantity=2),
    by_keys(has.ORDER_SIZES, order_size=[0.7, 0.3]),
    by_keys(has.GEOMETRIC_SIZES, variance_to_mean=1.5),
    by_keys(has.UNCERTAIN_RATE, demand_rate_cv=0.3),
    Feature(
        "variance_to_mean|demand_rate_cv",  # Fitted demand.
        has.GEOMETRIC_SIZES,
        lambda case: case.keys.update(variance_to_mean=1.5, demand_rate_cv=0.3),
    ),
    by_keys(has.REPAIR_LINES, repair_servers=2),
    by_keys(has.LOST_SALES, lost_sales=True),
    by_keys(has.DEPOT_USERS, depot="HQ"),
    Feature("fleet_size", has.FLEETS, with_fleets),
    Feature("parent", has.INNER_SITES, with_inner_sites),
    Feature("structure", has.SUB_ASSEMBLIES, with_a_component),
    *(by_keys(method, method=method.name.partition("=")[2]) for method in METHODS),
    Feature("_stock", None, with_limits),
    by_keys(has.FILL_RATE_FLOORS, True, min_fill_rate=0.3),
    by_keys(has.PACKS, True, purchase_multiple=3),
    by_keys(has.KEPT_STOCK, True, keep_stock=True),
    by_keys(has.MOVED_STOCK, True, keep_stock=True, move_stock=True),
    *(by_keys(goal, True, **{goal.name: GOALS[goal.name]}) for goal in TARGETS),
    by_keys(has.SENSITIVITIES, sensitivities=True),
    by_keys(has.TIMES, **SURGE),
    by_keys(has.FULL_START, **SURGE, start="full")._replace(name="full|times"),
    Feature("pool", has.POOLS, in_a_pool),
    by_keys(has.OUTSIDE_LOANS, emergency_time=1),
    by_keys(has.READINESS, systems_required=1),
)
EDGES = ("usual", "an idle base", "no demand", "zero times")


def pairs():
    """Two methods are two values of one key, and so no pair."""
    return [
        (one, other)
        for one, other in itertools.combinations(FEATURES, 2)
        if not (one.declared in METHODS and other.declared in METHODS)
    ]


def combinations_of(model):
    return MODELS[model].inventory.combinations


def models_with(*features):
    declared = {feature.declared for feature in features} - {None}
    return [name for name in MODEL_NAMES if declared <= set(combinations_of(name).features)]


def model_for(pair):
    """The simplest that has both. If none has, one that has what is not given by a key."""
    in_tables = [f for f in pair if f.declared in (has.INNER_SITES, has.SUB_ASSEMBLIES, has.FLEETS)]
    return (models_with(*pair) or models_with(*in_tables or pair[:1]))[0]


def call_for(pair, edge):
    """The case, and the table and keywords for a verb."""
    case = Case()
    for feature in pair:
        feature.apply(case)
    model = model_for(pair)
    keys = case.keys | {"model": model}
    is_zero = edge == "zero times"
    if is_zero and "procurement_lead_time" in keys:
        keys["procurement_lead_time"] = 0
    if case.needs_a_plan and not case.goal and "sensitivities" not in keys:
        name = "target_fill_rate" if "lost_sales" in keys else "budget"
        case.keys[name] = keys[name] = GOALS[name]
    if "budget" in keys and "keep_stock" in keys:
        case.keys["budget"] = keys["budget"] = 4
    if model == "single_location":
        return case, one_store(case, edge), keys
    if "bases" in keys:
        used = [row for row in keys["bases"] if row["base"] != "HQ" or "depot" in keys]
        keys["bases"] = {name: [row[name] for row in used] for name in used[0]}
    elif keys.keys() & {"target_availability", "target_readiness", "systems_required"}:
        keys["fleet_size"] = 5
        keys |= {"systems_required": 4} if "systems_required" in keys else {}
    if "pool" in keys and "depot" in keys:
        case.columns["pool"] = {"N": keys.pop("pool"), "S": "all", "HQ": ""}
    if "times" in keys and "order_quantity" not in keys:
        keys["programme"] = keys["programme"] | {"base": ["N", "N"]}
    return case, network(case, edge), keys


def one_store(case, edge):
    table = {"part": ["pump"], "demand_rate": [0.2 * (edge != "no demand")], "stock": [1]}
    table |= {"repair_time": [5 * (edge != "zero times")], "unit_cost": [PRICES["pump"]]}
    return table | ({"min_stock": [3]} if "min_base_stock" in case.columns else {})


def network(case, edge):
    lists_the_depot = "depot" in case.keys
    rates = {"N": 0.12, "S": 0.07 * (edge != "an idle base"), "HQ": 0.04}
    time = float(edge != "zero times")
    rows = []
    for part in ["pump", "seal"] if case.has_component else ["pump"]:
        is_pump = part == "pump"
        for base in ["N", "S", "HQ"] if lists_the_depot else ["N", "S"]:
            row = {"part": part, "base": base, "unit_cost": PRICES[part]}
            row["demand_rate"] = rates[base] * is_pump * (edge != "no demand")
            row |= {"base_repair_fraction": 0.3 * (base == "N"), "base_repair_time": 2 * time}
            row |= {"ship_time": 1.5 * time, "depot_repair_time": (5 if is_pump else 4) * time}
            row["base_stock"] = {"N": 0, "S": 1 * is_pump, "HQ": 1}[base]
            row |= {} if lists_the_depot else {"depot_stock": 1}
            row |= {name: by_base[base] for name, by_base in case.columns.items()}
            if not is_pump and "min_base_stock" in row:
                row["min_base_stock"] = 0
            rows.append(row)
    return {name: [row[name] for row in rows] for name in rows[0]}
