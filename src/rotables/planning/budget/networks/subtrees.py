"""The best way to place n units of a part in a tree of sites, for every n.

Given the stocks above them, subtrees do not affect one another. So each site is solved for every
*combination* of its ancestors' stocks. The least loss of a subtree with n units is the least, over
the levels of its top site, of that site's loss and the best split of the other units among its
children. A second pass goes down again, and finds the stocks that gave each least loss.

Many parts are solved together, whatever their trees: the depots, then each depot's first child, and
so on. Least losses are laid out at [units, part, combination], where units count from the least
stock allowed. A child's combination is its parent's level × the parent's combinations + the
parent's combination.

An uncertain rate is a mixture over some *factors* on the part's demand, each with a weight. A known
rate has the one factor 1.
"""

from typing import NamedTuple

import numpy as np

from rotables.batch.graph import places_in_groups
from rotables.kernels.laws.size_bounds import highest_count
from rotables.models.multi_echelon.uncertain_rates import quadrature_of
from rotables.planning.budget.frontier import Frontier, Loss
from rotables.planning.budget.networks import site_laws
from rotables.planning.budget.networks.site_laws import Levels, check_size
from rotables.planning.budget.networks.stocking import Stocking

_SUMS_FOR_AN_ENTRY = 10
"""The sums of a convolution take time but no memory, so it may have this many times more."""


class _Site(NamedTuple):
    """One site of each of some parts, at every level and combination."""

    column: np.ndarray
    """Its place among its part's sites."""
    stock: np.ndarray
    """At [part, level]."""
    backorders: np.ndarray
    """At [part, level, combination], as is the loss."""
    loss: np.ndarray
    judged: np.ndarray
    """The loss and a penalty for units moved there, at [level, part, combination]."""


class _Subtree(NamedTuple):
    """One of each of some parts, with all that is needed to retrace its least losses."""

    least: np.ndarray
    top: _Site
    children: list["_Child"]


class _Child(NamedTuple):
    """The first child of each of some sites, or the second, and so on."""

    exists: np.ndarray
    """Whether each site has so many children."""
    subtree: _Subtree
    """Of those that do."""
    least: np.ndarray
    """For all the sites. A child that is missing takes no units, and loses nothing."""
    with_elders: np.ndarray
    """The least loss of this child and all before it."""


class _Choices(NamedTuple):
    """For some points: where they are in a subtree's losses, and the units that it has."""

    point: np.ndarray
    part: np.ndarray
    combination: np.ndarray
    units: np.ndarray


class _Placed(NamedTuple):
    """At [point, site]."""

    stock: np.ndarray
    backorders: np.ndarray
    loss: np.ndarray


class Trees:
    """A batch of parts. A unit is moved to a site only if it saves ``least_gain`` there."""

    def __init__(
        self, stocking: Stocking, loss_of: Loss, fill_rates: bool, least_gain: float
    ) -> None:
        self.stocking = stocking
        self.loss_of = loss_of
        self.fill_rates = fill_rates
        nodes, links = stocking.graph
        self.factors, self.weights = _factors_and_weights(stocking)
        self.reach = stocking.graph.reach() * self.factors.max(1)[nodes.family]
        worst_loss = np.bincount(nodes.family, self.reach * stocking.sites.weight)
        # A unit must save this much to be worth a point.
        self.penalty = least_gain * np.minimum(worst_loss, 1)
        self.share = np.bincount(links.node, links.share, len(nodes.rate))

        # A site that repairs everything itself waits for nobody, and may hang anywhere.
        parent = nodes.family * stocking.width
        parent[links.node] = links.supplier
        bases = np.flatnonzero(np.arange(len(parent)) % stocking.width)
        self.child_count = np.bincount(parent[bases], minlength=len(parent))
        self.first_child = np.cumsum(self.child_count) - self.child_count
        # The largest come first, so that children who are solved together are alike.
        order = np.lexsort((-self.reach[bases], -self.child_count[bases], parent[bases]))
        self.children = bases[order]

    def frontier(self) -> Frontier:
        """Each part's best stocks for every number of units."""
        width = self.stocking.width
        depots = width * np.arange(len(self.factors))
        nothing_owed = np.ones((*self.factors.shape, 1, 1))
        trees = self._subtrees(depots, nothing_owed)

        least = trees.least[..., 0]
        part, units = np.nonzero(np.isfinite(least.T))
        shape = len(part), width
        placed = _Placed(np.zeros(shape, int), np.zeros(shape), np.zeros(shape))
        _place(trees, _Choices(np.arange(len(part)), part, np.zeros_like(part), units), placed)
        return self.stocking.frontier(
            part,
            placed.stock.ravel(),
            placed.backorders.ravel(),
            placed.loss.sum(1),
            least[units, part],
        )

    def _subtrees(self, node: np.ndarray, owed: np.ndarray) -> _Subtree:
        """Those below one node of each of some parts.

        ``owed`` is the law of the parent's backorders, at [part, factor, count, combination].
        """
        pipeline = self._pipeline(node, owed)
        shortages = site_laws.shortages(pipeline)
        levels = self._levels(node, shortages, owed)
        top = self._site(node, levels, pipeline, shortages, owed)
        if not self.child_count[node].any():
            return _Subtree(top.judged, top, [])
        children = self._children(node, levels.backorders(pipeline @ owed))
        return _Subtree(_with_top(top.judged, children[-1].with_elders), top, children)

    def _children(self, node: np.ndarray, owed: np.ndarray) -> list[_Child]:
        """Those of some nodes, whose own backorders are ``owed``."""
        children = list[_Child]()
        for rank in range(self.child_count[node].max()):
            exists = self.child_count[node] > rank
            child = self.children[self.first_child[node[exists]] + rank]
            subtree = self._subtrees(child, owed if exists.all() else owed[exists])
            least = _padded(subtree.least, exists)
            with_elders = _convolved(children[-1].with_elders, least) if children else least
            children.append(_Child(exists, subtree, least, with_elders))
        return children

    def _pipeline(self, node: np.ndarray, owed: np.ndarray) -> np.ndarray:
        """Its law, at [part, factor, count, the parent's backorders]."""
        nodes = self.stocking.graph.nodes.of(node)
        reach = self.reach[node].max()
        length = int(highest_count(np, reach, reach)) + 1
        factors = self.factors[nodes.family]
        return site_laws.pipelines(nodes, self.share[node], factors, owed.shape[2], length)

    def _levels(self, node: np.ndarray, shortages: np.ndarray, owed: np.ndarray) -> Levels:
        """All that save anything in the first combination, which has the least stock above."""
        stocking = self.stocking
        nodes = stocking.graph.nodes.of(node)
        by_factor = (shortages @ owed[..., :1])[..., 0]
        worst = (self.weights[nodes.family, :, None] * by_factor).sum(1)
        if self.fill_rates:
            nothing = np.zeros((len(node), 1))
            has_users = stocking.loss(self.loss_of, node, nothing, nothing)[:, 0] > 0
            worst = site_laws.with_unfilled(worst, has_users)
        least = stocking.sites.least[node]
        most = stocking.sites.most[node]
        levels = site_laws.levels_for(nodes, worst, least, most, stocking.options["policy"])
        check_size(levels.stock.size * max(owed[0, ..., 0].size, owed.shape[3]))
        return levels

    def _site(
        self,
        node: np.ndarray,
        levels: Levels,
        pipeline: np.ndarray,
        shortages: np.ndarray,
        owed: np.ndarray,
    ) -> _Site:
        stocking = self.stocking
        part, column = np.divmod(node, stocking.width)
        weights = self.weights[part]
        in_units = weights * stocking.graph.nodes.size[node, None]
        backorders = levels.mean_of(shortages, in_units, owed)
        fill_rate = None
        if self.fill_rates:
            by_demand = weights * self.factors[part]
            issued = levels.mean_of(site_laws.chances_of_issue(pipeline), by_demand, owed)
            fill_rate = np.minimum(issued, 1).reshape(len(node), -1)
        loss = stocking.loss(self.loss_of, node, backorders.reshape(len(node), -1), fill_rate)
        loss = loss.reshape(backorders.shape)

        arrivals = np.maximum(levels.stock - stocking.sites.today[node, None], 0)
        penalty = np.where(levels.is_tried, self.penalty[part, None] * arrivals, np.inf)
        judged = np.add(loss.swapaxes(0, 1), penalty.T[..., None], order="C")
        return _Site(column, levels.stock, backorders, loss, judged)


def _factors_and_weights(stocking: Stocking) -> np.ndarray:
    """Of the quadrature over the rate, each at [part, factor]. Shorter rules end in zeros."""
    part, factor, weight = quadrature_of(stocking.graph, "jax")
    place = places_in_groups(part)
    table = np.zeros((2, part.max() + 1, place.max() + 1))
    table[:, part, place] = factor, weight
    return table


def _padded(least: np.ndarray, exists: np.ndarray) -> np.ndarray:
    """Least losses for all parts, from those of the parts in which a subtree exists."""
    if exists.all():
        return least
    padded = np.full((len(least), len(exists), least.shape[2]), np.inf)
    padded[0] = 0
    padded[:, exists] = least
    return padded


def _convolved(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The least sum for each total of units."""
    shorter, longer = sorted((one, other), key=len)
    check_size(longer.size * len(shorter) // _SUMS_FOR_AN_ENTRY)
    least = np.full((len(longer) + len(shorter) - 1, *one.shape[1:]), np.inf)
    trial = np.empty_like(longer)
    for units, losses in enumerate(shorter):
        window = least[units : units + len(longer)]
        np.minimum(window, np.add(longer, losses, out=trial), out=window)
    return least


def _with_top(top: np.ndarray, children: np.ndarray) -> np.ndarray:
    """The same for a site and its children, whose losses depend on that site's level."""
    levels, parts, combinations = top.shape
    by_level = children.reshape(-1, parts, levels, combinations)
    least = np.full((levels + len(children) - 1, parts, combinations), np.inf)
    for level, losses in enumerate(top):
        window = least[level : level + len(children)]
        np.minimum(window, by_level[:, :, level] + losses, out=window)
    return least


def _place(subtree: _Subtree, choices: _Choices, placed: _Placed) -> None:
    """Fill in the stocks that give a subtree its least loss with the chosen units."""
    _, top, children = subtree
    point, part, combination, units = choices
    combinations = top.judged.shape[2]
    level = units
    if children:
        level = _best_split(top.judged, children[-1].with_elders, choices, stride=combinations)
        below = _Choices(point, part, level * combinations + combination, units - level)
        _place_children(children, below, placed)
    cells = point, top.column[part]
    placed.stock[cells] = top.stock[part, level]
    placed.backorders[cells] = top.backorders[part, level, combination]
    placed.loss[cells] = top.loss[part, level, combination]


def _place_children(children: list[_Child], choices: _Choices, placed: _Placed) -> None:
    """The last child takes its units, and leaves the rest to its elders."""
    for rank, child in reversed(list(enumerate(children))):
        units = choices.units
        if rank:
            units = _best_split(child.least, children[rank - 1].with_elders, choices, stride=0)
        _place(child.subtree, _among(choices._replace(units=units), child.exists), placed)
        choices = choices._replace(units=choices.units - units)


def _among(choices: _Choices, is_kept: np.ndarray) -> _Choices:
    """Those of some parts, which are numbered anew."""
    if is_kept.all():
        return choices
    kept = _Choices(*(values[is_kept[choices.part]] for values in choices))
    return kept._replace(part=np.cumsum(is_kept)[kept.part] - 1)


def _best_split(one: np.ndarray, rest: np.ndarray, choices: _Choices, stride: int) -> np.ndarray:
    """How many of each point's units go to ``one``. Each adds ``stride`` to the rest's column."""
    _, part, combination, units = choices
    options = np.arange(len(one))
    left = units[:, None] - options
    column = (part * rest.shape[2] + combination)[:, None] + stride * options
    # This is rest[left, part, column], taken from the flat array, which is quicker.
    losses = rest.take(left * rest[0].size + column, mode="clip")
    losses += one.reshape(len(one), -1).T[part * one.shape[2] + combination]
    losses[(left < 0) | (left >= len(rest))] = np.inf
    return losses.argmin(1)
