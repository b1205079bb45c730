"""Enumerate the parts that can be, search for the others, and choose among all their points."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rotables.batch.graph import Graph, Links, Nodes
from rotables.batch.progress import advance, listening
from rotables.errors import InputError
from rotables.models.multi_echelon.solving import rate_nodes
from rotables.planning.budget.availability import Found
from rotables.planning.budget.frontier import Frontier, Loss, joined
from rotables.planning.budget.networks.families import Families, Family
from rotables.planning.budget.networks.stocking import Stocking, stocking_of
from rotables.planning.budget.networks.trees import TooLargeError, Tree
from rotables.planning.budget.stock_limits import StockLimits
from rotables.tables.catalogue import Catalogue

Choose = Callable[[Callable[[Loss], Frontier], float], Found]
"""From the frontier for any loss, and some seconds, to the plan that meets the goal."""
_ROUNDS = 12
_VERIFIED_NODES = 6_000
"""In a round, beside the plan itself."""


def search_network(
    catalogue: Catalogue,
    limits: StockLimits,
    options: Mapping[str, Any],
    choose: Choose,
    plain: Loss,
    budget: float | None,
    fill_rates: bool,
    seconds: float,
) -> Found:
    """The plan has a bound only if every part was enumerated."""
    trees, searched, known = list[Tree](), list[Families](), dict[Any, list[Frontier]]()
    for block in catalogue.blocks:
        stocking = stocking_of(catalogue, block, limits, options)
        rest = _enumerate(stocking, plain, fill_rates, trees, known.setdefault((plain, False), []))
        searched += [Families(stocking, rest)] if rest else []

    def frontier_for(loss: Loss, bounding: bool = False, verified: bool = False) -> Frontier:
        if (loss, bounding) not in known:
            known[loss, bounding] = [tree.frontier(loss, fill_rates, bounding) for tree in trees]
        own = [f.frontier(loss, fill_rates, verified) for some in searched for f in some.all]
        return joined(known[loss, bounding] + own)

    if not searched:
        found = choose(frontier_for, seconds)
        if limits.today and found.bound:
            return found._replace(
                bound=choose(functools.partial(frontier_for, bounding=True), seconds).bound
            )
        return found
    with listening(None):
        _climb(searched, lambda: choose(frontier_for, 0), budget)
        families = [family for some in searched for family in some.all]
        refining = max(2 * int(family.step.max() - 1).bit_length() for family in families)
        few = sum(len(family.step) for family in families) <= _VERIFIED_NODES / 3
        for number in range(_ROUNDS):
            found, changed = choose(frontier_for, 0), False
            # Verifying costs the most, so many families are verified in every fourth round.
            verifying = few or number % 4 == 3
            for some in searched:
                chosen = [_stock_of(family, found) for family in some.all]
                some.explore(chosen, number)
                changed |= not verifying or some.verify(_promising(some, chosen, plain, fill_rates))
            if not changed and number > refining:
                break
    return choose(functools.partial(frontier_for, verified=True), seconds)._replace(
        frontier=found.frontier, bound=None
    )


def _enumerate(
    stocking: Stocking, loss: Loss, fill_rates: bool, trees: list[Tree], frontiers: list[Frontier]
) -> dict[int, np.ndarray]:
    """Add each lone part that can be enumerated, and return the nodes of the other families."""
    graph, options, rest = stocking.graph, stocking.options, {}
    order, starts = np.argsort(graph.nodes.family, kind="stable"), graph.starts
    family, factor, weight = rate_nodes(graph, "jax")
    points = np.split(np.argsort(family, kind="stable"), np.cumsum(np.bincount(family))[:-1])
    for number, own in enumerate(np.split(order, np.cumsum(np.bincount(graph.nodes.family))[:-1])):
        rest[number] = own
        if (
            graph.nodes.part[own[0]] == graph.nodes.part[own[-1]]
            and "metric" not in options["method"]
        ):
            links = Links(*(values[starts[own[0]] : starts[own[-1] + 1]] for values in graph.links))
            links = links._replace(node=links.node - own[0], supplier=links.supplier - own[0])
            part = Graph(Nodes(*(values[own] for values in graph.nodes)), links)
            tree = Tree(
                part,
                stocking.sites.of(own),
                factor[points[number]],
                weight[points[number]],
                options["policy"],
            )
            with contextlib.suppress(TooLargeError):
                frontiers.append(tree.frontier(loss, fill_rates, False))
                trees.append(tree)
                del rest[number]
                advance(1)
    return rest


def _climb(searched: list[Families], choose: Callable[[], Found], budget: float | None) -> None:
    """Lower the price until the goal is within reach, and then a little further."""
    worth, beyond = 1e20, 0
    while worth and beyond < 2:
        worth = max(some.climb(worth / 3) for some in searched)
        try:
            found = choose()
        except InputError:
            continue
        tips = [
            (_stock_of(f, found) == f.tip).all() and f.worth > 0
            for some in searched
            for f in some.all
        ]
        beyond += budget is None or found.cost > 0.9 * budget or not any(tips)
    for some in searched:
        some.verify([family.tip[None] for family in some.all])


def _stock_of(family: Family, found: Found) -> np.ndarray:
    row, part = family.sites.row, family.sites.part
    stock = np.where(row >= 0, found.base_stock[row], 0).astype(int)
    depots = np.flatnonzero(np.diff(part, prepend=-1))
    stock[depots] = found.depot_stock[row[depots + 1]]
    return stock


def _promising(
    some: Families, chosen: list[np.ndarray], loss: Loss, fill_rates: bool
) -> list[np.ndarray]:
    """For each family, stocks that are nearly best at about the chosen one's cost; then that."""
    stocks = []
    for family, stock in zip(some.all, chosen, strict=True):
        count = _VERIFIED_NODES // len(some.all) // len(stock)
        cost, own = family.sites.cost(family.stocks), family.sites.cost(stock[None])[0]
        best = family.frontier(loss, fill_rates, False) if count else None
        near = np.zeros(0, int)
        if best is not None:
            excess = family.losses(loss, fill_rates) / np.maximum(
                best.loss[np.searchsorted(best.cost, cost, "right") - 1], 1e-300
            )
            near = np.argsort(
                np.log(np.maximum(excess, 1)) + 2 * np.abs(cost - own) / max(own, 1e-300)
            )[:count]
        stocks.append(np.vstack([family.stocks[near], stock]))
    return stocks
