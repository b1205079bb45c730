"""Enumerate the parts that can be, search for the others, and choose among all their points."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rotables.batch.progress import listening
from rotables.planning.budget.availability import Found
from rotables.planning.budget.frontier import Frontier, Loss, joined, revalued
from rotables.planning.budget.networks.families import Families
from rotables.planning.budget.networks.rounds import Rounds
from rotables.planning.budget.networks.stocking import Stocking, stocking_of
from rotables.planning.budget.networks.trees import enumerated
from rotables.planning.budget.stock_limits import StockLimits
from rotables.tables.catalogue import Catalogue

Choose = Callable[[Callable[[Loss], Frontier], float], Found]
"""From the frontier for any loss, and some seconds, to the plan that meets the goal."""


def search_network(
    catalogue: Catalogue,
    limits: StockLimits,
    options: Mapping[str, Any],
    choose: Choose,
    plain: Loss,
    fill_rates: bool,
    seconds: float,
) -> Found:
    """The plan has a bound only if every part was enumerated."""
    trees, known, searched = list[Stocking](), list[Frontier](), list[Families]()
    for block in catalogue.blocks:
        stocking = stocking_of(catalogue, block, limits, options)
        is_tree = (stocking.sizes == stocking.width) & ("metric" not in stocking.options["method"])
        if len(lone := np.flatnonzero(is_tree)):
            frontiers, too_large = enumerated(stocking.of(lone), plain, fill_rates)
            known += frontiers
            is_tree[lone[too_large]] = False
        if is_tree.any():
            trees.append(stocking.of(np.flatnonzero(is_tree)))
        if not is_tree.all():
            searched.append(Families(stocking.of(np.flatnonzero(~is_tree)), fill_rates))

    def estimated(loss: Loss) -> Frontier:
        own = known if loss is plain else [revalued(some, loss) for some in known]
        return joined(own + [some.tried.frontier(loss, verified=False) for some in searched])

    def proven(loss: Loss, bounding: bool = False) -> Frontier:
        own = known
        if bounding or loss is not plain:
            with listening(None):
                own = [f for some in trees for f in enumerated(some, loss, fill_rates, bounding)[0]]
        return joined(own + [some.tried.frontier(loss, verified=True) for some in searched])

    if searched:
        rounds = Rounds(searched, lambda: choose(estimated, 0), plain)
        rounds.search()
        return rounds.finish(lambda: choose(proven, seconds))
    found = choose(proven, seconds)
    if limits.today and found.bound:
        return found._replace(bound=choose(functools.partial(proven, bounding=True), seconds).bound)
    return found
