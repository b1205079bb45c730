"""Pick one frontier point per part: the least loss for a budget, or the least cost for a loss.

Both are one multiple-choice knapsack. The efficient curve gives a start and a bound, greedy moves
use what it leaves over, and integer programming closes the gap for a small catalogue.
"""

from typing import NamedTuple

import numpy as np

from rotables.planning.budget.frontier import Frontier
from rotables.planning.budget.hull import Steps

MOST_PARTS_FOR_PROOF = 200
"""With more, the curve's own gap is already tiny, and the solver would use up its time."""

_PRECISION = 1e-7
"""The share of a plan's figure below which a gap counts as closed."""


class Choice(NamedTuple):
    """Each part's point, and a proven lower bound on what was minimised."""

    points: np.ndarray
    bound: float


def within_budget(frontier: Frontier, steps: Steps, budget: float, seconds: float) -> Choice:
    """The plan with the least loss."""
    count = int(np.searchsorted(steps.cost, budget, "right")) - 1
    points = steps.points_after(frontier, count)
    if count == len(steps.target):
        return Choice(points, float(steps.loss[-1]))
    worth = -(steps.loss[count + 1] - steps.loss[count]) / (
        steps.cost[count + 1] - steps.cost[count]
    )
    later = steps.source[count:], steps.target[count:]

    # The next step may overshoot by far, so also try the best single move that fits.
    current = points[frontier.part]
    fits = frontier.cost - frontier.cost[current] <= budget - frontier.cost[points].sum()
    best_move = int(np.where(fits, frontier.loss - frontier.loss[current], np.inf).argmin())
    moved = points.copy()
    moved[frontier.part[best_move]] = best_move
    plans = [
        _use_room(frontier.part, frontier.loss, frontier.cost, budget, start, *later)
        for start in ([points, moved] if fits.any() else [points])
    ]
    points = min(plans, key=lambda plan: frontier.loss[plan].sum())
    return _prove(frontier, frontier.loss, frontier.cost, budget, points, worth, seconds)


def within_loss(frontier: Frontier, steps: Steps, limit: float, seconds: float) -> Choice:
    """The cheapest plan. The curve must reach the limit."""
    count = int(np.argmax(steps.loss <= limit))
    points = steps.points_after(frontier, max(count, int((steps.cost == steps.cost[0]).sum()) - 1))
    if steps.cost[count] == steps.cost[0]:
        return Choice(points, float(steps.cost[0]))
    worth = -(steps.cost[count] - steps.cost[count - 1]) / (
        steps.loss[count] - steps.loss[count - 1]
    )

    # The last step may overshoot by far, so also try the cheapest single move that would do.
    short = steps.points_after(frontier, count - 1)
    current = short[frontier.part]
    enough = frontier.loss - frontier.loss[current] <= limit - frontier.loss[short].sum()
    finish = int(np.where(enough, frontier.cost - frontier.cost[current], np.inf).argmin())
    short[frontier.part[finish]] = finish
    earlier = steps.target[:count][::-1], steps.source[:count][::-1]
    plans = [
        _use_room(frontier.part, frontier.cost, frontier.loss, limit, start, *earlier)
        for start in ([points, short] if enough.any() else [points])
    ]
    points = min(plans, key=lambda plan: frontier.cost[plan].sum())
    return _prove(frontier, frontier.cost, frontier.loss, limit, points, worth, seconds)


def _use_room(
    part: np.ndarray,
    value: np.ndarray,
    weight: np.ndarray,
    limit: float,
    points: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
) -> np.ndarray:
    """Lower the value with the weight that is left: along the hull in order, then off it."""
    points, room = points.copy(), limit - weight[points].sum()
    extra = weight[targets] - weight[sources]
    useful = np.flatnonzero((extra <= room) & (value[targets] < value[sources]))
    moves = (column[useful].tolist() for column in (part[sources], sources, targets, extra))
    for owner, source, target, needed in zip(*moves, strict=True):
        if needed <= room and points[owner] == source:
            points[owner], room = target, room - needed

    candidates = np.arange(len(part))
    while True:
        current = points[part[candidates]]
        gain, extra = value[current] - value[candidates], weight[candidates] - weight[current]
        possible = (gain > 0) & (extra <= room)
        if not possible.any():
            return points
        candidates, gain, extra = candidates[possible], gain[possible], extra[possible]
        best = (gain / np.maximum(extra, 1e-100)).argmax()
        points[part[candidates[best]]], room = candidates[best], room - extra[best]


def _prove(
    frontier: Frontier,
    value: np.ndarray,
    weight: np.ndarray,
    limit: float,
    points: np.ndarray,
    worth: float,
    seconds: float,
) -> Choice:
    """Bound the value by pricing weight at its ``worth`` on the curve, then close the gap."""
    priced = value + worth * weight
    cheapest = np.minimum.reduceat(priced, frontier.starts)
    total = float(value[points].sum())
    bound = float(cheapest.sum() - worth * limit)
    if len(points) > MOST_PARTS_FOR_PROOF or not seconds or total - bound <= _PRECISION * total:
        return Choice(points, bound)

    from rotables.planning.budget.integer_programme import Programme

    # A point that costs more than the gap at these prices is in no better plan.
    open_points = np.flatnonzero(priced - cheapest[frontier.part] <= (total - bound) * (1 + 1e-9))
    part, room = frontier.part[open_points], limit - weight[points].sum()
    changes = [column[open_points] - column[points[part]] for column in (value, weight)]
    # The solver's tolerances are absolute, so both rows are put on the scale of the gap.
    scale = 1e3 / (total - bound)
    for margin in (0, 1e-5):
        programme = Programme()
        picks = programme.variables(changes[0] * scale)
        programme.variables(np.array([total * scale]), lowest=1)
        programme.rows(part, picks, 1, 1, 1)
        programme.rows(
            0 * part, picks, changes[1] * scale * worth, -np.inf, room * scale * worth - margin
        )
        solution, proven = programme.solve(seconds, _PRECISION)
        if not margin:
            bound = max(bound, proven / scale)
        better = points if solution is None else open_points[solution[picks] > 0.5]
        if weight[better].sum() <= limit:
            points = better if value[better].sum() < total else points
            break
    return Choice(points, bound)
