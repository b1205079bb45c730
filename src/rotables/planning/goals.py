"""What a planner can ask of a plan."""

import dataclasses
from typing import NamedTuple

from rotables.declaring.arguments import one_number
from rotables.declaring.features import Choices
from rotables.declaring.parameters import FRACTION, Parameter
from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.tables.planning_columns import FLOOR

GOALS = (
    Parameter("budget", "Money to spend; the plan has the fewest backorders"),
    Parameter("target_backorders", "Or the cheapest plan with at most these in total"),
    Parameter("target_fill_rate", "Or with at least this fill rate over all demand", FRACTION),
    Parameter("target_availability", "Or with at least this fleet availability", FRACTION),
    Parameter("target_readiness", "Or with enough systems up for this share of time", FRACTION),
)
USUAL_SECONDS = 20
TIME_LIMIT = Parameter(
    "time_limit", "Seconds for integer programming; 0 for none", default=USUAL_SECONDS
)
FLOORS = (
    Parameter("min_fill_rate", "A floor for every fill rate, with a goal or without", FLOOR),
    Parameter(
        "min_no_backorder_probability",
        "With no goal: a floor for every share of time without backorders",
        FLOOR,
    ),
)


class Goal(NamedTuple):
    """One of ``GOALS``, with its value."""

    name: str
    value: float


def goal_of(keywords: Choices) -> Goal:
    """The one goal among the keywords."""
    given = [goal for goal in GOALS if keywords.get(goal.name) is not None]
    if len(given) != 1:
        found = f", not {' and '.join(goal.name for goal in given)}" if given else ""
        raise InputError(f"a plan needs one of {', '.join(goal.name for goal in GOALS)}{found}")
    return Goal(given[0].name, one_number(given[0], keywords[given[0].name]))


# The models as an optimiser takes them: the levels that it chooses need not be given.
OPEN_MODELS = {
    name: dataclasses.replace(
        model,
        parameters=tuple(
            dataclasses.replace(parameter, required=False)
            if parameter.name in model.decisions
            else parameter
            for parameter in model.parameters
        ),
    )
    for name, model in MODELS.items()
    if model.decisions
}
