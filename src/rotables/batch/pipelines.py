"""The few numbers from which a planner can search a system's stocks without a table of units."""

from typing import NamedTuple

import numpy as np

from rotables.batch.arrays import AnyArray


class Pipelines(NamedTuple):
    """Poisson requisitions of geometric sizes, at a depot that serves its bases in turn.

    Means count requisitions. Single units are the case in which every unit ends its requisition.
    One store is a depot with users of its own, and no other base.
    """

    depot_mean: AnyArray
    """In repair or on order."""
    depot_ending: AnyArray
    """The chance that a unit is its requisition's last."""
    lot: AnyArray
    """The levels over which the depot's inventory position ranges."""
    lower_weight: AnyArray
    """The chance of each lower level, over that of the top."""
    rate_cv: AnyArray
    """Of one gamma factor on all means."""
    local_mean: AnyArray
    """By base, like the rest: in its own repair, or on the way to it."""
    share: AnyArray
    """Of the depot's demand."""
    ending: AnyArray
    at_depot: AnyArray
    """1 for users who draw on the depot's own shelf."""


class Mixture(NamedTuple):
    """Stands in for a base's three numbers, if its shortage is a weighted sum of steady ones.

    Arrays are at [part, base, term]. A base's weights sum to 1, and may be negative.
    """

    depot_mean: AnyArray
    local_mean: AnyArray
    share: AnyArray
    weight: AnyArray


class Searchable(NamedTuple):
    """What a model says of its systems, with the systems on the first axis."""

    applies: np.ndarray
    """Whether the model, under the options given, computes just what the pipelines describe."""
    pipelines: Pipelines
    mixture: Mixture | None = None
    time_of_term: np.ndarray | None = None
    harm: np.ndarray | None = None
    """At [part, base, k]. If given, the loss is Σ harm(k) · P(over k requisitions are waiting)."""
