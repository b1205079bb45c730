"""Which features of ``single_location`` and ``failure_modes`` go together."""

import dataclasses

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring import features as has
from rotables.declaring import inventory
from rotables.declaring.combinations import Combinations, Condition, Rule, Verdict
from rotables.declaring.features import Choices
from rotables.declaring.order_sizes import LARGEST_GENERAL_RATIO, is_lumpy
from rotables.models.over_time.rules import OF_A_STORE
from rotables.models.single_location.assumptions import (
    is_general,
    scrapping_streams,
    shares_factor,
)

_ONE_FOR_ONE = "lost_sales is for Poisson single units, ordered one for one, with unlimited repair"


def _is_lumpy(inputs: Arrays, choices: Choices) -> np.ndarray:
    return is_lumpy(inputs)


def _buys(inputs: Arrays, choices: Choices) -> np.ndarray:
    return scrapping_streams(inputs)


def _position_is_uneven(inputs: Arrays, choices: Choices) -> np.ndarray:
    """At [system, 1]. Such a position depends on recent demand, which a uniform one does not."""
    lumpy_scrap = (scrapping_streams(inputs) & is_lumpy(inputs)).any(1)
    return (lumpy_scrap & (choices.get("policy") != "snQ"))[:, None]


def _repair_outlasts_buying(inputs: Arrays, choices: Choices) -> np.ndarray:
    does_both = scrapping_streams(inputs) & (inputs["condemnation_fraction"] < 1)
    is_split = is_lumpy(inputs) & (choices.get("inspection") == "unit")
    fates_depend = is_split | (inputs["arrival_cv"] != 1)
    slower = inputs["repair_time"] > inputs["procurement_lead_time"][:, None]
    return _position_is_uneven(inputs, choices) & does_both & fates_depend & slower


def _scraps_beside_another(inputs: Arrays, choices: Choices) -> np.ndarray:
    scraps = scrapping_streams(inputs)
    several = scraps.sum(1, keepdims=True) > 1
    return _position_is_uneven(inputs, choices) & several & scraps & (inputs["arrival_cv"] != 1)


def _ratio_is_too_high(inputs: Arrays, choices: Choices) -> np.ndarray:
    too_high = inputs["variance_to_mean"] > LARGEST_GENERAL_RATIO
    return is_general(inputs, choices)[:, None] & too_high


def _not_with_lost_sales(other: has.Feature, reason: str, where: Condition | None = None) -> Rule:
    return Rule(other, has.LOST_SALES, Verdict.REFUSED, reason, where, simulator_takes_it=False)


def _for_several_units(sizes: has.Feature) -> tuple[Rule, ...]:
    """What holds for listed sizes and for geometric ones alike."""
    return (
        Rule(has.REPAIR_LINES, sizes, Verdict.REFUSED, inventory.ONE_STREAM, _is_lumpy),
        Rule(
            has.WHOLE_LOTS,
            sizes,
            Verdict.REFUSED,
            inventory.NO_COMMON_FACTOR,
            shares_factor,
            subject="order_quantity",
        ),
        Rule(
            has.LOTS,
            sizes,
            Verdict.REFUSED,
            "under the sS policy with scrap, repair_time must be at most procurement_lead_time, "
            "unless arrivals are Poisson and inspection is by batch",
            _repair_outlasts_buying,
            subject="repair_time",
        ),
    )


_NO_BACKORDERS = "lost_sales leaves no backorders, so use target_fill_rate"
_HIGHEST_RATIO = f"the ratio must be at most {LARGEST_GENERAL_RATIO}"

OF_MODES = Combinations(
    features=(
        *(has.SCRAP, has.LOTS, *has.SEVERAL_UNITS, has.UNCERTAIN_RATE, has.REPAIR_LINES),
        *(has.UNIT_INSPECTION, has.WHOLE_LOTS, has.DISTRIBUTIONS, has.SENSITIVITIES),
        *(has.RENEWAL_ARRIVALS, has.LOST_SALES, *has.PLANS, *has.FURTHER_LIMITS),
    ),
    rules=(
        _not_with_lost_sales(has.LOTS, _ONE_FOR_ONE, _buys),
        *(
            _not_with_lost_sales(other, _ONE_FOR_ONE)
            for other in (*has.SEVERAL_UNITS, has.RENEWAL_ARRIVALS, has.REPAIR_LINES)
        ),
        *(
            _not_with_lost_sales(other, "lost_sales gives neither distributions nor sensitivities")
            for other in (has.DISTRIBUTIONS, has.SENSITIVITIES)
        ),
        _not_with_lost_sales(has.BUDGET, _NO_BACKORDERS),
        _not_with_lost_sales(has.TARGET_BACKORDERS, _NO_BACKORDERS),
        *inventory.UNCERTAIN_RATE_RULES,
        Rule(has.UNCERTAIN_RATE, has.LOST_SALES, Verdict.REFUSED, inventory.KNOWN_RATE),
        Rule(
            has.UNCERTAIN_RATE, has.RENEWAL_ARRIVALS, Verdict.REFUSED, "it needs Poisson arrivals"
        ),
        Rule(has.REPAIR_LINES, has.RENEWAL_ARRIVALS, Verdict.REFUSED, inventory.ONE_STREAM),
        *_for_several_units(has.ORDER_SIZES),
        *_for_several_units(has.GEOMETRIC_SIZES),
        Rule(
            has.RENEWAL_ARRIVALS,
            has.LOTS,
            Verdict.REFUSED,
            "under the sS policy with lumpy scrap, several modes that scrap must all be Poisson",
            _scraps_beside_another,
        ),
        *(
            Rule(has.GEOMETRIC_SIZES, other, Verdict.REFUSED, _HIGHEST_RATIO, _ratio_is_too_high)
            for other in (has.UNIT_INSPECTION, has.DISTRIBUTIONS, has.RENEWAL_ARRIVALS)
        ),
        Rule(
            has.GEOMETRIC_SIZES,
            None,
            Verdict.REFUSED,
            f"above {LARGEST_GENERAL_RATIO} all failure modes need one ratio",
            _ratio_is_too_high,
        ),
    ),
)
COMBINATIONS = dataclasses.replace(
    OF_MODES,
    features=(*OF_MODES.features, has.TIMES, has.FULL_START),
    rules=(*OF_A_STORE, *OF_MODES.rules),
)
