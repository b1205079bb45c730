"""What a base gets from its pool, and from loans from outside.

Loans change no pipeline. So a pool is one base, with the sums of its members' rates and stocks.
That base has the backorders B and the fill rate F. Without the pool, member j would have b(j) and
f(j). The pool then has Σ b − B units out on loan, on average. Each shelf that has any is taken to
lack an equal part of those, which gives the share that a base fills from its own. That step is
approximate.
"""

from typing import NamedTuple

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring import features as has
from rotables.declaring.combinations import Rule, Verdict, found_by_the_model
from rotables.declaring.features import Choices
from rotables.declaring.order_sizes import is_lumpy

RESULTS = ("pool_backorders", "own_fill_rate", "lateral_rate", "emergency_rate")


class Member(NamedTuple):
    """A base in a pool. Times are in the rates' unit."""

    demand: np.ndarray
    """In units."""
    share: np.ndarray
    """Of its pool's demand."""
    lateral_time: np.ndarray
    emergency_time: np.ndarray
    """NaN where no loan comes from outside."""


def lent_by_a_shelf(
    backorders_alone: np.ndarray, fill_rates_alone: np.ndarray, backorders: np.ndarray
) -> np.ndarray:
    """From two sums over a pool's members, and the pool's own backorders."""
    on_loan = np.maximum(backorders_alone - backorders, 0)
    return on_loan / np.where(fill_rates_alone > 0, fill_rates_alone, np.inf)


def member_results(
    member: Member, backorders: np.ndarray, fill_rate: np.ndarray, own_fill_rate: np.ndarray
) -> Arrays:
    """From its pool's two measures. It borrows from outside only if that shortens its mean wait."""
    own_fill_rate = np.minimum(own_fill_rate, fill_rate)
    in_the_queue = backorders * member.share
    unfilled = member.demand * (1 - fill_rate)
    borrows = unfilled * member.emergency_time < in_the_queue
    lateral_rate = member.demand * (fill_rate - own_fill_rate)
    waiting = np.where(borrows, unfilled * member.emergency_time, in_the_queue)
    return {
        "backorders": waiting + lateral_rate * member.lateral_time,
        "pool_backorders": in_the_queue,
        "own_fill_rate": own_fill_rate,
        "lateral_rate": lateral_rate,
        "emergency_rate": np.where(borrows, unfilled, 0),
    }


def _is_lumpy(inputs: Arrays, choices: Choices) -> np.ndarray:
    return is_lumpy(inputs)


def _rules_of(loans: has.Feature) -> tuple[Rule, ...]:
    def refused(other: has.Feature, reason: str, simulator_takes_it: bool = False) -> Rule:
        return Rule(other, loans, Verdict.REFUSED, reason, simulator_takes_it=simulator_takes_it)

    no_form = "that is not computed with loans"
    another_law = "readiness is not computed with loans; leave one out"
    return (
        *(refused(other, no_form) for other in (has.TIMES, has.DISTRIBUTIONS, has.SENSITIVITIES)),
        *(refused(other, another_law) for other in (has.TARGET_READINESS, has.READINESS)),
        refused(has.ORDER_SIZES, "with loans, sizes must be geometric; use variance_to_mean", True),
        Rule(
            has.UNIT_INSPECTION,
            loans,
            Verdict.REFUSED,
            "a requisition's units must share one fate",
            _is_lumpy,
            subject="variance_to_mean",
        ),
    )


ONE_RATIO = "the bases of a pool need one ratio"
OWN_SHELF = "users at the depot draw on its own shelf, so their base must be in no pool"
RULES = (
    *_rules_of(has.POOLS),
    *_rules_of(has.OUTSIDE_LOANS),
    Rule(has.GEOMETRIC_SIZES, has.POOLS, Verdict.REFUSED, ONE_RATIO, found_by_the_model),
    Rule(has.DEPOT_USERS, has.POOLS, Verdict.REFUSED, OWN_SHELF, found_by_the_model),
    Rule(
        has.POOLS,
        None,
        Verdict.APPROXIMATE,
        "where a row has a lateral_time, or its pool's bases differ in ship time or base repair",
        found_by_the_model,
    ),
)
