"""What a plan would have delivered over the last periods of a history."""

import itertools
from typing import NamedTuple

import numpy as np

from rotables.batch.progress import advance
from rotables.declaring.arguments import checked_systems
from rotables.history.read import History
from rotables.simulation import location, network
from rotables.simulation.stock_point import Period, Units
from rotables.tables.catalogue import Catalogue
from rotables.tables.scenarios import Scenarios, block_arguments


class Delivered(NamedTuple):
    """By row of the plan, over the periods that are scored."""

    filled: np.ndarray
    asked: np.ndarray
    backorders: np.ndarray


def by_periods(demand: np.ndarray, lead_time: np.ndarray, stock: np.ndarray) -> Delivered:
    """One-for-one locations with whole lead times, as the mean over all moments of demand.

    A period's demand d finds those of the L − 1 periods before it still due, and that of the one
    before those if it came later in its period, which is half of the time.
    """
    totals, period = np.pad(demand.cumsum(1), [(0, 0), (1, 0)]), np.arange(demand.shape[1])
    oldest, scored = np.maximum(period - lead_time[:, None], 0), period >= lead_time[:, None]
    between = totals[:, :-1] - np.take_along_axis(totals, oldest + 1, 1) - stock[:, None]
    old = np.take_along_axis(demand, oldest, 1)
    neither, new, earlier, both = (
        np.maximum(between + extra, 0) for extra in (0, demand, old, demand + old)
    )
    short = (np.minimum(demand, new) + np.minimum(demand, both)) / 2
    waiting = (neither + both) / 6 + (new + earlier) / 3
    asked = (scored * demand).sum(1)
    return Delivered(
        asked - (scored * short).sum(1), asked, (scored * waiting).sum(1) / scored.sum(1)
    )


def by_events(
    plan: Catalogue,
    history: History,
    rows: np.ndarray,
    holdout: int,
    unscored: np.ndarray,
    seed: int,
) -> Delivered:
    """Any system, through the simulator. ``rows`` are the plan's in the history, or −1."""
    delivered, process = (
        Delivered(*np.zeros((3, len(plan)))),
        network if plan.model.has_bases else location,
    )
    demands = _requisitions(history, holdout, np.random.default_rng(seed))
    for block in plan.blocks:
        arguments = block_arguments(plan, Scenarios(), block)
        inputs = plan.model.complete(checked_systems(plan.model, arguments)).take(slice(None))
        for number, own in enumerate(block.rows):
            streams = [demands[rows[row] if row >= 0 else -1] for row in own]
            system = {name: values[number] for name, values in inputs.items()}
            system |= plan.model.choices(arguments) | {"history": streams, "distributions": False}
            period = Period(*(history.length * np.array([unscored[own[0]], holdout])))
            tallies, _ = process.run(np.random.default_rng([seed, own[0]]), system, period)
            for whole, values in zip(
                delivered, (*tallies["fill_rate"], tallies["backorders"][0]), strict=True
            ):
                whole[own[own >= 0]] = np.atleast_1d(values)[own >= 0]
            advance(1)
    return delivered


def _requisitions(history: History, holdout: int, rng: np.random.Generator) -> list[Units]:
    """Each row's, and then none. A period's total comes at a random moment in it."""
    if history.records is None:
        row, period = np.nonzero(history.demand[:, -holdout:] > 0)
        time, quantity = period + rng.random(len(row)), history.demand[:, -holdout:][row, period]
    else:
        row, time, quantity = history.records
        # Records of one day come one after another, each in time to take what the last one left.
        time = time - (history.demand.shape[1] - holdout) + 1e-6 * rng.random(len(time))
        row, time, quantity = (
            values[(time >= 0) & (quantity > 0)] for values in (row, time, quantity)
        )
    order = np.lexsort((time, row))
    units = Units(history.length * time[order], np.ceil(quantity[order]).astype(int))
    ends = np.searchsorted(row[order], np.arange(len(history.demand) + 2))
    return [units.at(slice(*pair)) for pair in itertools.pairwise(ends)]
