"""Parameters, limits and costs that the inventory models have in common."""

from collections.abc import Callable

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring import features
from rotables.declaring.arguments import refuse_above
from rotables.declaring.combinations import Rule, Verdict
from rotables.declaring.distributions import check_size
from rotables.declaring.parameters import FRACTION, Condition, Domain, Option, Parameter, positive
from rotables.declaring.time_laws import CV

LARGEST_PIPELINE = 1_000_000
_HIGHEST_LOAD = 0.9999
KNOWN_RATE = "that is computed only for a known rate"
ONE_STREAM = "limited repair lines assume one Poisson stream of single units"
NO_COMMON_FACTOR = "the order quantity must share no factor with all the scrapped order sizes"

UNCERTAIN_RATE_RULES = (
    Rule(
        features.UNCERTAIN_RATE,
        features.REPAIR_LINES,
        Verdict.REFUSED,
        "at some rates the queue would grow without end",
        simulator_takes_it=False,
    ),
    Rule(features.UNCERTAIN_RATE, features.DISTRIBUTIONS, Verdict.REFUSED, KNOWN_RATE),
)
METRIC_RULE = Rule(
    features.METRIC, None, Verdict.APPROXIMATE, "it keeps only the mean of each pipeline"
)
VARI_METRIC_RULE = Rule(
    features.VARI_METRIC, None, Verdict.APPROXIMATE, "it keeps only the mean and the variance"
)

DEMAND_RATE = Parameter(
    "demand_rate",
    "Requisitions per unit time",
    per="base",
    required=True,
    unit="rate",
    zero_at_absent_base=True,
)
REPAIRS = Condition("condemnation_fraction", lambda share: share < 1, "is below 1")
REPAIR_SERVERS = Parameter(
    "repair_servers",
    "Repair lines, with exponential repair; unlimited if not given",
    Domain(1, 1e9, True),
)
ORDER_QUANTITY = Parameter(
    "order_quantity", "Highest position minus reorder point", Domain(1, 100_000, True), default=1
)
LOT_LIMITS = tuple(
    Parameter(
        f"{end}_order_quantity",
        f"The {word} that a policy may have",
        ORDER_QUANTITY.domain,
        when_empty=limit,
    )
    for end, word, limit in (("min", "least", 1), ("max", "most", ORDER_QUANTITY.domain.highest))
)
CONDEMNATION_FRACTION = Parameter(
    "condemnation_fraction", "Share scrapped, of what comes for repair", FRACTION, default=0
)
PROCUREMENT_LEAD_TIME = Parameter(
    "procurement_lead_time",
    "Time from an order to its delivery",
    required=positive("condemnation_fraction"),
    unit="time",
)
COSTS = (
    Parameter("holding_cost", "Per unit on hand, per unit time", unit="rate"),
    Parameter("backorder_cost", "Per unit that users wait for, per unit time", unit="rate"),
    Parameter("shortage_cost", "Per unit not issued to a user at once"),
    Parameter("order_cost", "Per procurement order"),
    Parameter("in_repair_cost", "Per unit in repair, per unit time", unit="rate"),
)
BASE_COSTS = tuple(
    Parameter(
        f"base_{name}", f"In place of {name} at this base", per="base", unit="rate", otherwise=name
    )
    for name in ("holding_cost", "backorder_cost")
)
LEAD_CV = Parameter("procurement_lead_cv", "Of the lead time; 0 is constant", CV, default=0)
BASE_REPAIR_CV = Parameter("base_repair_cv", "Of base repair times", CV, "base", 0)
SHIP_CV = Parameter("ship_cv", "Of gamma ship times, which do not overtake", CV, "base", 0)
REPAIR_CV_HELP = "Of repair times; 0 if not given, or 1 with repair_servers"
INSPECTION = Option(
    "inspection", "Judge a requisition's units together, or one by one", ("batch", "unit")
)
POLICY = Option("policy", "Order up to the stock level, or in whole lots", ("sS", "snQ"))
DISTRIBUTIONS = Option("distributions", "Also return the full distributions", (False, True))


def without_costs(systems: Systems) -> Systems:
    """The parameters that decide how stock behaves."""
    return systems.without(*(cost.name for cost in COSTS + BASE_COSTS))


def add_cost(
    systems: Systems, results: Arrays, amounts: Callable[[Arrays, Arrays], Arrays]
) -> None:
    """Add the result ``cost`` if any is given. ``amounts`` says what each is charged on."""
    given = [cost.name for cost in COSTS + BASE_COSTS if cost.name in systems]
    if not given:
        return
    total = np.empty(len(systems))
    for block in systems.blocks():
        inputs = systems.take(block)
        charged = amounts(inputs, {name: values[block] for name, values in results.items()})
        total[block] = sum(np.atleast_2d((inputs[n] * charged[n]).T).sum(0) for n in given)
    results["cost"] = total


def check_pipeline(systems: Systems, mean: Callable[[Arrays], np.ndarray]) -> None:
    """Refuse a system with more on the move than the kernels are sized for."""
    problem = f"gives a pipeline with a mean of {{}}; the limit is {LARGEST_PIPELINE:,}."
    refuse_above(
        systems,
        LARGEST_PIPELINE,
        mean,
        "demand_rate",
        f"{problem} Do rates and times share one unit?",
    )


def check_distributions(systems: Systems, laws: int, mean: Callable[[Arrays], np.ndarray]) -> None:
    """Refuse, before they are computed, distributions that would not fit in memory."""
    length = systems.each(mean).max(initial=0) + np.max(
        systems.arrays.get("order_quantity", 1), initial=1
    )
    check_size(len(systems) * laws * int(length + 20))


def check_load(systems: Systems, work: Callable[[Arrays], np.ndarray]) -> None:
    """Refuse repair lines that cannot keep up with the mean units that need one."""
    refuse_above(
        systems,
        _HIGHEST_LOAD,
        lambda inputs: work(inputs) / inputs["repair_servers"],
        "repair_servers",
        f"gives a load of {{}}; it must be below 1, and at most {_HIGHEST_LOAD}",
    )
