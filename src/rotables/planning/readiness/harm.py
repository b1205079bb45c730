"""What a row's backorders do to the goal: its *harm*, a share that rises with their number.

A part multiplies its group's readiness by 1 − the mean harm. For a cannibalised part the harm is 1
past a count, and 0 before. For any other it depends on what the other parts ground, and is exact
for a change of that part alone. It depends on nothing if no system may be down. For availability it
is the share of the systems that the part grounds.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from rotables.models.readiness import all_united, most_holes, ready_beside, united
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.tables.readiness.groups import Group, Needs

_LEAST_FACTOR = 1e-22
"""A loss is minus a logarithm, and must stay finite."""


class Harm(NamedTuple):
    """The harm of every row of a catalogue."""

    rises: np.ndarray
    """With each backorder after so many, at [row, slot, count]."""
    weight: np.ndarray
    """At [row, slot]: its group's share of all systems."""

    def mean(self, more_than: np.ndarray) -> np.ndarray:
        """At [row, slot], from P(backorders > count) at [row, count]."""
        return (self.rises[..., : more_than.shape[-1]] * more_than[:, None]).sum(-1)


def loss_of_harm(mean: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """−log(1 − mean), which adds up over parts, weighted over the slots on the second axis."""
    logarithms = np.full(mean.shape, np.log(_LEAST_FACTOR))
    np.log1p(-np.maximum(mean, 0), where=mean < 1, out=logarithms)
    return -(weight * logarithms).sum(1)


def harm_of(needs: Needs, counts: int, others: Mapping[int, np.ndarray] | None) -> Harm:
    """For readiness, with the law of what the other parts ground at [row, systems], by group.

    Without those it is for availability.
    """
    fleets = needs.fleets
    rises = np.zeros((*fleets.group.shape, counts))
    for group in needs.groups():
        by_grounded = np.arange(group.systems + 1.0)[None] / group.systems
        if others is not None:
            ready = ready_beside(others[group.number], group.most_down)
            by_grounded = 1 - ready / np.maximum(ready[:, :1], 1e-300)
        by_holes = _by_holes(
            group, np.broadcast_to(by_grounded, (len(group.rows), group.systems + 1)), counts + 1
        )
        slot = (
            (fleets.group[group.rows] == group.number) & (fleets.places[group.rows] > 0)
        ).argmax(1)
        rises[group.rows, slot] = np.maximum(np.diff(_by_backorders(group, by_holes)), 0)
    return Harm(rises, fleets.shares[fleets.group] * (fleets.places > 0))


def _by_holes(group: Group, by_grounded: np.ndarray, counts: int) -> np.ndarray:
    limits = most_holes(group.systems, group.installed, group.required)[:, [group.most_down]]
    harm = (np.arange(counts) > limits).astype(float)
    for alike, chances in group.groundings(counts):
        harm[alike] = by_grounded[alike] @ chances.T
    return harm


def _by_backorders(group: Group, by_holes: np.ndarray) -> np.ndarray:
    counts = np.arange(by_holes.shape[1])
    for share in np.unique(group.share[group.share < 1]):
        thinning = stats.binom.pmf(counts, counts[:, None], share)
        by_holes[group.share == share] = by_holes[group.share == share] @ thinning.T
    return by_holes


def is_exactly_a_sum(needs: Needs) -> bool:
    """Whether the losses add up to minus the logarithm of the readiness."""
    return all(
        group.most_down in (0, group.systems)
        or (group.is_cannibalised | (group.required == 0)).all()
        for group in needs.groups()
    )


class Guess(NamedTuple):
    """Where a search starts."""

    others: dict[int, np.ndarray]
    most_loss: float


def first_guess(needs: Needs, target: float) -> Guess:
    """As if very many parts each grounded systems one at a time, and just met the target.

    Each system is then down with one ``chance``, so their number is binomial. ``by_one`` is the
    harm of one more that is grounded, and all parts together ground −N·log(1 − chance).
    """
    others = {}
    most_loss = 0.0
    for group in needs.groups():
        systems, most_down = group.systems, group.most_down
        loss = -np.log(target)
        others[group.number] = np.eye(1, systems + 1)
        if 0 < most_down < systems and not group.is_cannibalised.all():
            chance = special.betaincinv(most_down + 1, systems - most_down, 1 - target)
            others[group.number] = stats.binom.pmf(np.arange(systems + 1), systems, chance)[None]
            by_one = 1 - ready_beside(others[group.number], most_down)[0, 1] / target
            loss = by_one * systems * -np.log1p(-chance)
        most_loss += needs.fleets.shares[group.number] * loss
    return Guess(others, most_loss)


def others_beside(needs: Needs, at_most: np.ndarray) -> dict[int, np.ndarray]:
    """What all parts but each ground, under these laws. Among many, one makes no difference."""
    others = {}
    for group in needs.groups():
        grounded = group.grounded(group.own_holes(at_most))
        if len(grounded) > MOST_PARTS_FOR_PROOF:
            others[group.number] = all_united(grounded)[None]
            continue
        before, after = [np.eye(1, group.systems + 1)[0]], [np.eye(1, group.systems + 1)[0]]
        for first, last in zip(grounded[:-1], grounded[:0:-1], strict=True):
            before.append(united(before[-1], first))
            after.append(united(after[-1], last))
        others[group.number] = united(np.array(before), np.array(after[::-1]))
    return others
