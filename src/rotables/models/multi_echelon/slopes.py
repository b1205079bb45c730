"""The derivatives of each family's total backorders, by one-sided differences of second order.

The total is smooth only within one *form*. It jumps where a diamond leaves the exact form for the
recursion, where lots begin, and where the quadrature takes more nodes. It has a corner where the
two paths of a diamond lie just one turnaround of their shared supplier apart. So each step goes to
a side on which the form holds. A derivative is masked if there is no such side, or at a corner.

Families do not affect one another, so one value of every family moves at once.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph, places_in_groups
from rotables.batch.progress import advance, listening
from rotables.batch.systems import Systems
from rotables.models.multi_echelon.diamonds import find_diamonds, overlaps
from rotables.models.multi_echelon.measures import Method, measures_of, users_share
from rotables.models.multi_echelon.network import routed, sites_of
from rotables.models.multi_echelon.structure import Structure, structure_of
from rotables.models.multi_echelon.uncertain_rates import outcomes, quadrature_of, quadrature_rungs

_STEP = 1e-5
"""Of a value's scale. Near the cube root of the precision, truncation and rounding balance."""
_MULTIPLES = (1, -1, 1 / 64, -1 / 64)
"""Of the step, in the order tried. A short one fits where the form ends close by on both sides."""
_CORNER = 1e-6
"""Slopes from two sides that differ by more than this share are not one slope, rounded."""
_ROUNDING = 1e-13
"""Of a total, as a share of 1 plus that total."""
_EVERY_OUTCOME = -1


def slopes(
    systems: Systems, options: Mapping[str, object], names: tuple[str, ...]
) -> dict[str, np.ndarray]:
    """By each of these parameters, as masked arrays with one leading axis for the systems."""
    with listening(None):
        differences = _Differences(systems, structure_of(systems, options), Method.of(options))
        by_name = {name: differences.by(name) for name in names}
    advance(len(systems))
    return by_name


class _Form(NamedTuple):
    """All that decides which formulae give a graph's total, by node."""

    is_valid: np.ndarray
    """Whether the model would take these values."""
    has_demand: np.ndarray
    lot: np.ndarray
    rung: np.ndarray
    has_diamond: np.ndarray
    solved: np.ndarray
    """At how many outcomes of the rate its diamond has the exact form, or ``_EVERY_OUTCOME``."""
    overlapping: np.ndarray
    """The routes of its diamond's shared suppliers that outlast the gap between the two paths."""
    touching: np.ndarray
    """Those that last at least as long. Where there are more of these, it may be at a corner."""


class _Differences:
    """Of some systems. Arrays of values are at [system, base], with one column for a part's own."""

    def __init__(self, systems: Systems, structure: Structure, method: Method) -> None:
        self.systems = systems
        self.structure = structure
        self.method = method
        self.graph = routed(systems, structure).graph
        self.family = self.graph.nodes.family[:: sites_of(systems)]
        self.form = self._form_of(systems)
        self.total = self._total_of(systems)

    def by(self, name: str) -> np.ndarray:
        """The slopes by one parameter."""
        given = self.systems.take(slice(None))[name]
        values = given.reshape(len(given), -1)
        steps = _steps(self.graph, self.family, name, values)
        place = places_in_groups(self.family)

        result = np.ma.zeros(values.shape)
        for number, column in np.ndindex(place.max() + 1, values.shape[1]):
            chosen = np.flatnonzero(place == number)
            cells = _Cells(name, values, chosen, column)
            result[chosen, column] = self._slopes_at(cells, steps[chosen, column])
        return result.reshape(given.shape)

    def _slopes_at(self, cells: "_Cells", full_step: np.ndarray) -> np.ndarray:
        """From the first side on which the form holds. A possible corner needs both sides."""
        step = np.zeros(len(full_step))
        at_corner = np.zeros(len(full_step), bool)
        for multiple in _MULTIPLES:
            if step.all():
                break
            trial = np.where(step == 0, multiple * full_step, 0)
            holds, leaves_tie = self._tried(cells, trial)
            step[holds] = trial[holds]
            at_corner |= holds & leaves_tie
        slope = self._difference(cells, step)

        if at_corner.any():
            at_corner &= self._tried(cells, -step * at_corner)[0]
            other_side = self._difference(cells, -step * at_corner)
            noise = _ROUNDING * (1 + self.total[self.family[cells.system]]) / np.abs(full_step)
            at_corner &= np.abs(slope - other_side) > _CORNER * np.abs(slope) + noise
        return np.ma.array(slope, mask=(step == 0) | at_corner)

    def _tried(self, cells: "_Cells", step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the form holds over two of each step, and whether they start at a tie."""
        step = np.where(cells.allows(2 * step), step, 0)
        if not step.any():
            return step != 0, step != 0
        here = self.form
        near, far = (self._form_of(cells.moved(self.systems, n * step)) for n in (1, 2))
        breaks = _jumps(here, near, self.graph) | _jumps(near, far, self.graph)
        leaves_tie = np.zeros(len(breaks), bool)
        if cells.name.endswith("time"):
            breaks |= (far.overlapping < here.overlapping) | (far.touching > here.touching)
            leaves_tie = far.touching - far.overlapping < here.touching - here.overlapping

        def in_family(by_node: np.ndarray) -> np.ndarray:
            return np.bincount(self.graph.nodes.family, by_node)[self.family[cells.system]] > 0

        return (step != 0) & ~in_family(breaks), in_family(leaves_tie)

    def _difference(self, cells: "_Cells", step: np.ndarray) -> np.ndarray:
        """The slope over two of each step, or 0 where there is none."""
        if not step.any():
            return np.zeros(len(step))
        near, far = (self._total_of(cells.moved(self.systems, n * step)) for n in (1, 2))
        change = (4 * (near - self.total) - (far - self.total)) / 2
        return change[self.family[cells.system]] / np.where(step == 0, np.inf, step)

    def _total_of(self, systems: Systems) -> np.ndarray:
        """The backorders of each family's users."""
        graph = routed(systems, self.structure).graph
        backorders = measures_of(graph, self.method).backorders
        return np.bincount(graph.nodes.family, backorders * users_share(graph))

    def _form_of(self, systems: Systems) -> _Form:
        graph, is_stranded = routed(systems, self.structure)
        nodes = graph.nodes
        has_diamond = np.zeros(len(nodes.rate), bool)
        solved, unsolved, overlapping, touching = np.zeros((4, len(nodes.rate)), int)
        quadrature = quadrature_of(graph, self.method.backend)
        for outcome in outcomes(graph, quadrature) if self.method.name == "exact" else ():
            diamonds = find_diamonds(outcome.graph, solve=True)
            has_diamond[outcome.original[diamonds.is_at]] = True
            np.add.at(solved, outcome.original[list(diamonds.shapes)], 1)
            np.add.at(unsolved, outcome.original[diamonds.is_unsolved], 1)
            longer, as_long = overlaps(outcome.graph, diamonds.shapes)
            np.maximum.at(overlapping, outcome.original, longer)
            np.maximum.at(touching, outcome.original, as_long)
        return _Form(
            is_valid=~is_stranded & ~((nodes.size > 1) & (nodes.stock + 1 < nodes.lot)),
            has_demand=nodes.rate > 0,
            lot=nodes.lot,
            rung=quadrature_rungs(graph)[nodes.family],
            has_diamond=has_diamond,
            solved=np.where(has_diamond & (unsolved == 0), _EVERY_OUTCOME, solved),
            overlapping=overlapping,
            touching=touching,
        )


class _Cells(NamedTuple):
    """Values of one parameter that move together, each in another family."""

    name: str
    values: np.ndarray
    """All of the parameter's."""
    system: np.ndarray
    column: int

    def allows(self, change: np.ndarray) -> np.ndarray:
        """Whether each would stay in the parameter's range."""
        moved = self.values[self.system, self.column] + change
        return (moved >= 0) & (moved <= (1 if self.name.endswith("fraction") else np.inf))

    def moved(self, systems: Systems, change: np.ndarray) -> Systems:
        """The systems with these changes."""
        values = self.values.copy()
        values[self.system, self.column] += change
        shaped = values.reshape(systems.shape + systems.own_shape(self.name))
        return systems.with_arrays({**systems.arrays, self.name: shaped})


def _jumps(before: _Form, after: _Form, graph: Graph) -> np.ndarray:
    """The nodes at which the total is not continuous from one form to the other.

    A new link carries as little as the step, and so does a diamond that it makes. Lots that begin
    with a node's first demand do no harm if its stock covers them.
    """
    is_covered = ~before.has_demand & (graph.nodes.stock + 1 >= after.lot)
    return (
        ~after.is_valid
        | ((after.lot != before.lot) & ~is_covered)
        | (after.rung != before.rung)
        | (before.has_diamond & (after.solved != before.solved))
    )


def _steps(graph: Graph, family: np.ndarray, name: str, values: np.ndarray) -> np.ndarray:
    """The step for each value, from its own family alone.

    A fraction moves away from its nearer end. A small rate or time takes the step of its family's
    largest, or of one that would add a requisition to the pipelines, if that is less.
    """
    if name.endswith("fraction"):
        return _STEP * np.where(values > 0.5, -1, 1)
    nodes = graph.nodes
    rate = np.bincount(nodes.family, nodes.user_rate)
    time = np.zeros(len(rate))
    np.maximum.at(time, nodes.family, nodes.times.max(1))
    alike, other = (time, rate) if name.endswith("time") else (rate, time)
    one_requisition = np.divide(1, other, out=np.full(len(rate), np.inf), where=other > 0)
    scale = np.minimum(np.where(alike > 0, alike, np.inf), one_requisition)
    scale[np.isinf(scale)] = 1
    return _STEP * np.maximum(values, scale[family, None])
