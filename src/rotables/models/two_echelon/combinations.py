"""Which features of ``two_echelon`` go together."""

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring import features as has
from rotables.declaring import inventory
from rotables.declaring.combinations import Combinations, Rule, Verdict
from rotables.declaring.features import Choices
from rotables.declaring.order_sizes import LARGEST_GENERAL_RATIO, is_lumpy
from rotables.models import lending, readiness
from rotables.models.over_time.rules import OF_A_NETWORK
from rotables.models.two_echelon import forms
from rotables.models.two_echelon.forms import LARGEST_GENERAL_PIPELINE, POOLED

_POOLING_ERROR = (
    "on random systems that the exact form takes, total backorders were 0.3% high at the median "
    "and 5.9% at worst; on those that it refuses, 1.9% and 23%, which is no limit"
)


def _is_lumpy(inputs: Arrays, choices: Choices) -> np.ndarray:
    return forms.lumpy_systems(inputs)


def _position_goes_negative(inputs: Arrays, choices: Choices) -> np.ndarray:
    return inputs["depot_stock"] < forms.lowest_depot_stock(inputs)


def _repair_outlasts_buying(inputs: Arrays, choices: Choices) -> np.ndarray:
    slower = inputs["depot_repair_time"] > inputs["procurement_lead_time"]
    return forms.general_systems(inputs, choices) & forms.repairs_and_scraps(inputs) & slower


def _base_repair_outlasts_shipping(inputs: Arrays, choices: Choices) -> np.ndarray:
    repaired_here = inputs["base_repair_fraction"]
    splits = is_lumpy(inputs) & (repaired_here > 0) & (repaired_here < 1)
    return splits & (inputs["base_repair_time"] > inputs["ship_time"])


def _lot_shares_a_factor(inputs: Arrays, choices: Choices) -> np.ndarray:
    return forms.general_systems(inputs, choices) & forms.shares_factor(inputs, choices)


def _ratio_is_too_high(inputs: Arrays, choices: Choices) -> np.ndarray:
    is_high = inputs["variance_to_mean"] > LARGEST_GENERAL_RATIO
    return is_high & forms.general_systems(inputs, choices)[:, None] if is_high.any() else is_high


def _ratio_is_too_high_for_scrap(inputs: Arrays, choices: Choices) -> np.ndarray:
    return _ratio_is_too_high(inputs, choices) & forms.could_pool(inputs, choices)[:, None]


def _pipeline_is_too_long_for_scrap(inputs: Arrays, choices: Choices) -> np.ndarray:
    too_long = forms.units_on_the_move(inputs) > LARGEST_GENERAL_PIPELINE
    return forms.general_systems(inputs, choices) & forms.could_pool(inputs, choices) & too_long


def _pooling_loses_something(inputs: Arrays, choices: Choices) -> np.ndarray:
    return forms.geometric_systems(inputs, choices) & ~forms.pools_exactly(inputs)


def _for_several_units(sizes: has.Feature) -> tuple[Rule, ...]:
    """What holds for listed sizes and for geometric ones alike."""
    return (
        Rule(has.REPAIR_LINES, sizes, Verdict.REFUSED, inventory.ONE_STREAM, _is_lumpy),
        Rule(
            has.LOTS,
            sizes,
            Verdict.REFUSED,
            "with scrap, the order quantity must be at most depot_stock + 1",
            _position_goes_negative,
        ),
        Rule(
            has.SCRAP,
            sizes,
            Verdict.REFUSED,
            "the exact form needs a depot_repair_time of at most procurement_lead_time",
            _repair_outlasts_buying,
            subject="depot_repair_time",
        ),
        Rule(
            has.UNIT_INSPECTION,
            sizes,
            Verdict.REFUSED,
            "base_repair_time must be at most ship_time",
            _base_repair_outlasts_shipping,
            subject="base_repair_time",
        ),
        Rule(
            has.WHOLE_LOTS,
            sizes,
            Verdict.REFUSED,
            inventory.NO_COMMON_FACTOR,
            _lot_shares_a_factor,
            subject="order_quantity",
        ),
    )


_HIGHEST_RATIO = f"the ratio must be at most {LARGEST_GENERAL_RATIO}"

COMBINATIONS = Combinations(
    features=(
        *(has.SCRAP, has.LOTS, *has.SEVERAL_UNITS, has.UNCERTAIN_RATE, has.REPAIR_LINES),
        *(has.UNIT_INSPECTION, has.WHOLE_LOTS, has.DISTRIBUTIONS, has.SENSITIVITIES),
        *(has.VARI_METRIC, has.POOLED_TURNAROUND, *has.PLANS, *has.FURTHER_LIMITS, *has.BASES),
        *(has.TIMES, has.FULL_START, has.POOLS, has.OUTSIDE_LOANS),
        *(has.READINESS, has.TARGET_READINESS),
    ),
    rules=(
        *lending.RULES,
        *readiness.RULES,
        *OF_A_NETWORK,
        *inventory.UNCERTAIN_RATE_RULES,
        *_for_several_units(has.ORDER_SIZES),
        *_for_several_units(has.GEOMETRIC_SIZES),
        Rule(
            has.GEOMETRIC_SIZES,
            has.SCRAP,
            Verdict.REFUSED,
            f"with both repair and scrap, the exact form needs a ratio of at most "
            f"{LARGEST_GENERAL_RATIO}",
            _ratio_is_too_high_for_scrap,
        ),
        Rule(
            has.GEOMETRIC_SIZES,
            has.SCRAP,
            Verdict.REFUSED,
            "with both repair and scrap, the exact form counts the units in a lead time and a lot, "
            f"and the limit is {LARGEST_GENERAL_PIPELINE:,}",
            _pipeline_is_too_long_for_scrap,
        ),
        *(
            Rule(has.GEOMETRIC_SIZES, other, Verdict.REFUSED, _HIGHEST_RATIO, _ratio_is_too_high)
            for other in (has.UNIT_INSPECTION, has.DISTRIBUTIONS, has.VARI_METRIC)
        ),
        Rule(
            has.GEOMETRIC_SIZES,
            None,
            Verdict.REFUSED,
            f"above {LARGEST_GENERAL_RATIO} a part needs one ratio at all bases; multi_echelon "
            "approximates others",
            _ratio_is_too_high,
        ),
        Rule(
            has.POOLED_TURNAROUND,
            has.GEOMETRIC_SIZES,
            Verdict.APPROXIMATE,
            f"with both repair and scrap, and several bases; {_POOLING_ERROR}",
            _pooling_loses_something,
        ),
        inventory.METRIC_RULE,
        inventory.VARI_METRIC_RULE,
    ),
    fallback=POOLED,
    fallback_needs=(has.SCRAP,),
    notice=(
        "the exact method does not apply to some lumpy parts with both repair and scrap, so they "
        f"take the method {POOLED}, and their rows have is_exact 0. Its error: {_POOLING_ERROR}"
    ),
)
