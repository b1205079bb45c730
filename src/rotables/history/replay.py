"""What a plan would have delivered over the last periods of a history."""

import itertools
from typing import NamedTuple

import numpy as np

from rotables.batch.progress import advance
from rotables.declaring.arguments import checked_systems
from rotables.history.history import History, Records
from rotables.simulation import location, network
from rotables.simulation.stock_point import Period, Units
from rotables.tables.catalogue import Catalogue
from rotables.tables.scenarios import Scenarios, block_arguments

_JITTER = 1e-6
"""Of a period. Records of one day come one after another, each to take what the last one left."""


class Delivered(NamedTuple):
    """By row of the plan, over the periods that are scored."""

    filled: np.ndarray
    asked: np.ndarray
    backorders: np.ndarray

    @property
    def fill_rate(self) -> float:
        """Over all rows, and 0 if nothing was asked for."""
        return float(self.filled.sum() / max(self.asked.sum(), 1e-300))


def by_periods(demand: np.ndarray, lead_time: np.ndarray, stock: np.ndarray) -> Delivered:
    """One-for-one locations with whole lead times, as the mean over all moments of demand.

    A period's demand finds those of the L − 1 periods before it still due, and the *old* one
    before those if that came later in its period, which is half of the time. The two moments are
    uniform, so a period spends 1/6 of its time with neither of the two due, 1/3 with the new or
    the old one alone, and 1/6 with both. The first L periods are not scored.
    """
    period = np.arange(demand.shape[1])
    is_scored = period >= lead_time[:, None]
    old_period = np.maximum(period - lead_time[:, None], 0)
    old = np.take_along_axis(demand, old_period, 1)
    total_before = np.pad(demand.cumsum(1), [(0, 0), (1, 0)])
    always_due = total_before[:, :-1] - np.take_along_axis(total_before, old_period + 1, 1)

    def backorders_with(also_due: np.ndarray | int) -> np.ndarray:
        return np.maximum(always_due - stock[:, None] + also_due, 0)

    with_new = backorders_with(demand)
    with_both = backorders_with(demand + old)
    short = (np.minimum(demand, with_new) + np.minimum(demand, with_both)) / 2
    waiting = (backorders_with(0) + with_both) / 6 + (with_new + backorders_with(old)) / 3
    asked = (is_scored * demand).sum(1)
    return Delivered(
        filled=asked - (is_scored * short).sum(1),
        asked=asked,
        backorders=(is_scored * waiting).sum(1) / is_scored.sum(1),
    )


def by_events(
    plan: Catalogue,
    history: History,
    history_row: np.ndarray,
    holdout: int,
    warm_up: np.ndarray,
    seed: int,
) -> Delivered:
    """Any system, part by part through the simulator, with the history in place of its arrivals.

    ``history_row`` and ``warm_up`` are by row of the plan. The first is −1 where there is none.
    """
    delivered = Delivered(*np.zeros((3, len(plan))))
    process = network if plan.model.has_bases else location
    requisitions = _by_row(_holdout_records(history, holdout, np.random.default_rng(seed)), history)
    for block in plan.blocks:
        arguments = block_arguments(plan, Scenarios(), block)
        inputs = plan.model.complete(checked_systems(plan.model, arguments)).take(slice(None))
        for number, rows in enumerate(block.rows):
            is_a_row = rows >= 0
            streams = [requisitions[row] for row in np.where(is_a_row, history_row[rows], -1)]
            system = {name: values[number] for name, values in inputs.items()}
            system |= plan.model.choices(arguments) | {"history": streams, "distributions": False}
            period = Period(history.length * warm_up[rows[0]], history.length * holdout)
            tallies, _ = process.run(np.random.default_rng([seed, rows[0]]), system, period)
            filled, asked = tallies["fill_rate"]
            of_part = Delivered(filled, asked, tallies["backorders"][0])
            for of_all_rows, values in zip(delivered, of_part, strict=True):
                of_all_rows[rows[is_a_row]] = np.atleast_1d(values)[is_a_row]
            advance(1)
    return delivered


def _holdout_records(history: History, holdout: int, rng: np.random.Generator) -> Records:
    """Timed from its start. A period's total comes at a random moment in it."""
    if history.records is None or not history.is_dated:
        demand = history.demand[:, -holdout:]
        row, period = np.nonzero(demand > 0)
        return Records(row, period + rng.random(len(row)), demand[row, period])
    records = history.records
    time = records.time - (history.periods - holdout) + _JITTER * rng.random(len(records.time))
    return records._replace(time=time).only((time >= 0) & (records.quantity > 0))


def _by_row(records: Records, history: History) -> list[Units]:
    """Each row's requisitions in order, in whole units. A last, empty stream serves for row −1."""
    order = np.lexsort((records.time, records.row))
    units = Units(
        history.length * records.time[order], np.ceil(records.quantity[order]).astype(int)
    )
    ends = np.searchsorted(records.row[order], np.arange(len(history.demand) + 2))
    return [units.at(slice(start, end)) for start, end in itertools.pairwise(ends)]
