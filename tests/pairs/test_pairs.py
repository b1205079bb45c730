"""Every pair of features agrees with an independent witness, or is refused by both names.

A seeded sample runs in ``scripts/test``, and the rest with the slow tests. Each pair is tried as it
is, and a third of them at one edge too. ``--every-edge`` tries all pairs at all edges.
"""

import random
import re

import pytest
from pair_cases import EDGES, FEATURES, TARGETS, call_for, combinations_of, models_with, pairs
from pair_witnesses import (
    check_by_brute_force,
    check_by_differences,
    check_by_numpy,
    check_by_simulation,
    marks,
)

import rotables
from rotables.declaring import features as has
from rotables.declaring.combinations import Verdict

QUICK_CASES = 30


def pytest_generate_tests(metafunc):
    if "edge" in metafunc.fixturenames:
        metafunc.parametrize(("pair", "edge"), cases(metafunc.config.getoption("--every-edge")))


def cases(at_every_edge):
    usual, *edges = EDGES
    every = []
    for pair in pairs():
        every.append((pair, usual))
        turn = sum(map(FEATURES.index, pair)) % (3 * len(edges))
        if models_with(*pair):
            every += [(pair, edge) for edge in (edges if at_every_edge else edges[turn : turn + 1])]
    quick = set(random.Random(0).sample(range(len(every)), QUICK_CASES))
    return [
        pytest.param(
            pair,
            edge,
            id=f"{pair[0].name}, {pair[1].name}, {edge}",
            marks=() if number in quick else pytest.mark.slow,
        )
        for number, (pair, edge) in enumerate(every)
    ]


def has_a_rule(verdict, pair, keys):
    """Whether the model declares this of some of the features that the call uses."""
    used = {feature.declared for feature in pair}
    used |= {
        feature for feature in combinations_of(keys["model"]).features if feature.is_among(keys)
    }
    used |= {has.READINESS} if has.TARGET_READINESS in used else set()
    rules = combinations_of(keys["model"]).rules
    return any(rule.verdict is verdict and set(rule.features) <= used for rule in rules)


def may_be_refused(pair, keys):
    declared = {feature.declared for feature in pair}
    says_one_thing_twice = declared == set(has.SEVERAL_UNITS) or declared <= set(TARGETS)
    of_plans = {*has.PLANS, *has.BASES[-2:], has.FILL_RATE_FLOORS, has.TARGET_READINESS}
    needs_two_verbs = "sensitivities" in keys and declared & of_plans
    if says_one_thing_twice or needs_two_verbs or not models_with(*pair):
        return True
    return has_a_rule(Verdict.REFUSED, pair, keys)


@pytest.mark.filterwarnings("ignore::rotables.InputWarning")
def test_a_pair(pair, edge):
    case, table, keys = call_for(pair, edge)
    try:
        result = (rotables.optimize if case.goal else rotables.evaluate)(table, **keys)
    except rotables.InputError as error:
        assert may_be_refused(pair, keys), error
        assert all(re.search(feature.name.rpartition("=")[2], str(error)) for feature in pair), (
            error
        )
        return
    assert models_with(*pair)
    assert marks(result.table).all() or has_a_rule(Verdict.APPROXIMATE, pair, keys)
    # NumPy is slow over an uncertain rate, so at the edges it stands in only for the simulator.
    if edge == "usual" or "demand_rate_cv" not in keys or not marks(result.table).all():
        check_by_numpy(result.table, keys)
    if case.goal:
        check_by_brute_force(result, case.goal, keys)
    elif "sensitivities" in keys:
        check_by_differences(result.table, keys)
    elif edge != "no demand":
        check_by_simulation(result.table, keys)


def test_every_declared_feature_is_tried_in_pairs_or_has_tests_of_its_own():
    tested_by_model = {has.RENEWAL_ARRIVALS, has.DISTRIBUTIONS, has.UNIT_INSPECTION, has.WHOLE_LOTS}
    declared = {value for value in vars(has).values() if isinstance(value, has.Feature)}
    assert declared - tested_by_model == {feature.declared for feature in FEATURES} - {None}
