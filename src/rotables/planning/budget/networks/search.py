"""Enumerate the parts that can be, search for the others, and choose among all their points."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rotables.batch.progress import listening
from rotables.planning.budget.availability import cheapest_for_availability, choosing_among
from rotables.planning.budget.frontier import Found, Frontier, Loss, joined, revalued
from rotables.planning.budget.networks.families import Families
from rotables.planning.budget.networks.rounds import Rounds
from rotables.planning.budget.networks.stocking import Stocking, stocking_of
from rotables.planning.budget.networks.trees import enumerated
from rotables.planning.budget.problem import Problem


@dataclass
class _Candidates:
    """The ways to stock each part: all of them for a tree, and those tried so far for a family."""

    problem: Problem
    trees: list[Stocking] = field(default_factory=list)
    enumerated: list[Frontier] = field(default_factory=list)
    """The trees' points, by the problem's own loss."""
    families: list[Families] = field(default_factory=list)

    def add(self, stocking: Stocking) -> None:
        """Sort one block's parts. A tree that is too large to enumerate is searched too."""
        fill_rates = self.problem.is_for_fill_rate
        has_whole_laws = "metric" not in str(stocking.options["method"])
        is_tree = (stocking.sizes == stocking.width) & has_whole_laws
        lone = np.flatnonzero(is_tree)
        if len(lone):
            frontiers, too_large = enumerated(stocking.of(lone), self.problem.loss_of, fill_rates)
            self.enumerated += frontiers
            is_tree[lone[too_large]] = False
        if is_tree.any():
            self.trees.append(stocking.of(np.flatnonzero(is_tree)))
        if not is_tree.all():
            self.families.append(Families(stocking.of(np.flatnonzero(~is_tree)), fill_rates))

    def estimated(self, loss_of: Loss) -> Frontier:
        """Quickly, for the search to steer by."""
        of_trees = self.enumerated
        if loss_of is not self.problem.loss_of:
            of_trees = [revalued(frontier, loss_of) for frontier in of_trees]
        return joined(of_trees + self._of_families(loss_of, verified=False))

    def verified(self, loss_of: Loss, bounding: bool = False) -> Frontier:
        """By the model's own method, for the plan itself."""
        of_trees = self.enumerated
        if bounding or loss_of is not self.problem.loss_of:
            of_trees = []
            with listening(None):
                for some in self.trees:
                    of_trees += enumerated(some, loss_of, self.problem.is_for_fill_rate, bounding)[
                        0
                    ]
        return joined(of_trees + self._of_families(loss_of, verified=True))

    def _of_families(self, loss_of: Loss, verified: bool) -> list[Frontier]:
        return [some.tried.frontier(loss_of, verified=verified) for some in self.families]


def search_network(problem: Problem) -> Found:
    """The plan has a bound only if every part was enumerated."""
    candidates = _Candidates(problem)
    for block in problem.catalogue.blocks:
        candidates.add(stocking_of(problem.catalogue, block, problem.limits, problem.options))
    choose_verified = functools.partial(_choose, problem, candidates.verified, problem.seconds)
    if candidates.families:
        choose_estimated = functools.partial(_choose, problem, candidates.estimated, 0)
        rounds = Rounds(candidates.families, choose_estimated, problem.loss_of)
        rounds.search()
        return rounds.finish(choose_verified)
    plan = choose_verified()
    if problem.limits.today and plan.bound:
        # The plan moves no unit for a negligible gain, but the bound must allow for that too.
        optimistic = functools.partial(candidates.verified, bounding=True)
        return plan._replace(bound=_choose(problem, optimistic, problem.seconds).bound)
    return plan


def _choose(problem: Problem, frontier_for: Callable[[Loss], Frontier], seconds: float) -> Found:
    if problem.is_for_availability:
        return cheapest_for_availability(problem, choosing_among(frontier_for), (), seconds)
    return problem.best_on(frontier_for(problem.loss_of), seconds)
