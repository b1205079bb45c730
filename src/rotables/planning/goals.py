"""What a planner can ask of a plan."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rotables.errors import InputError
from rotables.models.arguments import one_number
from rotables.models.declaration import FRACTION, Domain, Parameter

GOALS = (
    Parameter("budget", "Money to spend; the plan has the fewest backorders"),
    Parameter("target_backorders", "Or the cheapest plan with at most these in total"),
    Parameter("target_fill_rate", "Or with at least this fill rate over all demand", FRACTION),
    Parameter("target_availability", "Or with at least this fleet availability", FRACTION),
)
TIME_LIMIT = Parameter("time_limit", "Seconds for integer programming; 0 for none", default=20)
MIN_FILL_RATE = Parameter(
    "min_fill_rate",
    "With costs and no other goal: a floor for every fill rate",
    Domain(0, 0.999999),
)


class Goal(NamedTuple):
    """One of ``GOALS``, with its value."""

    name: str
    value: float


def goal_of(keywords: Mapping[str, Any]) -> Goal:
    """The one goal among the keywords."""
    given = [goal for goal in GOALS if keywords.get(goal.name) is not None]
    if len(given) != 1:
        found = f", not {' and '.join(goal.name for goal in given)}" if given else ""
        raise InputError(f"a plan needs one of {', '.join(goal.name for goal in GOALS)}{found}")
    return Goal(given[0].name, one_number(given[0], keywords[given[0].name]))
