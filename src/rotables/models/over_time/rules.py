"""What cannot go with ``times``. The rules that need no course join each model's own."""

import numpy as np

from rotables.batch.course import Course
from rotables.batch.systems import Arrays, Systems
from rotables.declaring import features as has
from rotables.declaring.combinations import USE_SIMULATOR, Rule, Verdict, found_by_the_model
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.order_sizes import has_one_ratio, is_lumpy
from rotables.errors import ParameterError
from rotables.models.over_time.windows import Orders

_SCRAP_ERROR = (
    "on random surges, total backorders were off by under 1% at the median and 4% at worst, and "
    "one base's by up to 14%"
)
NOTICE = (
    "over time, some parts with both repair and scrap are approximate, and their rows have "
    f"is_exact 0: {_SCRAP_ERROR}"
)
_LOTS_AND_SHARES = (
    "where the bases' shares of the orders change, the order quantity must be at most "
    "depot_stock + 1"
)


def _scraps(inputs: Arrays, choices: Choices) -> np.ndarray:
    return inputs["condemnation_fraction"] > 0


def _ratios_differ(inputs: Arrays, choices: Choices) -> np.ndarray:
    return ~has_one_ratio(inputs, inputs["demand_rate"] * (1 - inputs["base_repair_fraction"]) > 0)


def _refused(feature: has.Feature, reason: str, simulator_takes_it: bool = True) -> Rule:
    return Rule(feature, has.TIMES, Verdict.REFUSED, reason, simulator_takes_it=simulator_takes_it)


_ONLY_STEADY = "that is computed only in the steady state"
_OF_BOTH = (
    _refused(has.REPAIR_LINES, "a queue for repair has no exact form over time"),
    _refused(has.DISTRIBUTIONS, _ONLY_STEADY, simulator_takes_it=False),
    _refused(has.SENSITIVITIES, _ONLY_STEADY, simulator_takes_it=False),
    _refused(has.FILL_RATE_FLOORS, "a floor for every row and time is not searched for", False),
    Rule(
        has.LOTS,
        has.FULL_START,
        Verdict.REFUSED,
        "the position of a part that is bought in lots must start in its steady state",
        _scraps,
    ),
)
OF_A_STORE = (
    *_OF_BOTH,
    _refused(has.LOST_SALES, _ONLY_STEADY, simulator_takes_it=False),
    _refused(has.RENEWAL_ARRIVALS, "a rate that changes needs Poisson arrivals", False),
)
OF_A_NETWORK = (
    *_OF_BOTH,
    _refused(has.ORDER_SIZES, "over time, sizes must be geometric; use variance_to_mean"),
    *(_refused(method, _ONLY_STEADY, False) for method in (has.METRIC, has.VARI_METRIC)),
    Rule(
        has.GEOMETRIC_SIZES,
        has.TIMES,
        Verdict.REFUSED,
        "a part needs one ratio at all bases",
        _ratios_differ,
    ),
    Rule(
        has.UNIT_INSPECTION,
        has.TIMES,
        Verdict.REFUSED,
        "a requisition's units must share one fate",
        lambda inputs, _: is_lumpy(inputs),
        subject="variance_to_mean",
    ),
    Rule(has.LOTS, has.TIMES, Verdict.REFUSED, _LOTS_AND_SHARES, found_by_the_model),
    Rule(
        has.SCRAP,
        has.TIMES,
        Verdict.APPROXIMATE,
        "with both repair and scrap, if sizes are geometric, or a base's share changes among the "
        f"orders aged between the repair time and the lead time; {_SCRAP_ERROR}",
        found_by_the_model,
    ),
)


def _is_a_computed_network(model: Model) -> bool:
    """Neither one store nor the simulator has that method."""
    return "pooled_turnaround" in model.methods


def with_times(model: Model, arguments: Choices, starts_full: bool) -> Choices:
    """A model's arguments as its rules must see them. Over time, the exact method pools too."""
    asked = {**arguments, "times": True, "start": "full" if starts_full else "steady"}
    if _is_a_computed_network(model) and arguments.get("method") in (None, "exact"):
        asked["method"] = "pooled_turnaround"
    return asked


def lowest_over_time(inputs: Arrays, course: Course) -> np.ndarray:
    """The least depot stock, by part. A position below 0 owes orders from before the window."""
    buys = inputs["condemnation_fraction"] > 0
    return np.where(buys & Orders(inputs, course).shares_vary(), inputs["order_quantity"] - 1, 0)


def check_course(model: Model, systems: Systems, course: Course, arguments: Choices) -> None:
    """Refuse what the model cannot take at the highest rates, or with these shares."""
    inputs = systems.take(slice(None))
    highest_rates = inputs["demand_rate"] * course.factor.max(-1)
    at_the_peak = systems.with_arrays({**inputs, "demand_rate": highest_rates})
    model.check(at_the_peak, with_times(model, arguments, course.starts_full))
    if not _is_a_computed_network(model):
        return
    if (inputs["order_quantity"] <= inputs["depot_stock"] + 1).all():
        return
    for part in np.flatnonzero(inputs["depot_stock"] < lowest_over_time(inputs, course)):
        problem = (
            f"is {inputs['order_quantity'][part]:g}; order_quantity cannot go with times here: "
            f"{_LOTS_AND_SHARES}. {USE_SIMULATOR}"
        )
        raise ParameterError("order_quantity", problem, systems.index_of(int(part)))
