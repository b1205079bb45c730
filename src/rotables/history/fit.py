"""Rates, lumpiness and uncertainty from a history, with each part drawing on all the others.

Recent periods weigh more. A part's effective number of requisitions updates a gamma prior that is
fitted to all parts, so a part with no demand still gets a rate. Few observations understate
lumpiness, and rates drift; the constants allow for both. docs/demand-history.md has the steps.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.history.read import History
from rotables.tables.headers import squash
from rotables.tables.keys import label_codes

_HALF_LIVES = 4
_PRIOR_PERIODS = 0.5
_LUMPINESS_ALLOWANCE = 5
_DRIFT = 0.3
_LATE_CHANCE = 1e-3
_PRIOR_REQUISITIONS = 2
RATES = ("demand_rate", "variance_to_mean", "demand_rate_cv", "rate_unit")


class Fit(NamedTuple):
    """By row of the history, per unit of its time."""

    demand_rate: np.ndarray
    variance_to_mean: np.ndarray
    demand_rate_cv: np.ndarray
    plain_mean: np.ndarray
    account: tuple[str, ...]


def fit_history(history: History) -> Fit:
    """Fit each part's total, and split it among its bases."""
    part, demand = history.part, history.demand
    totals, seen = np.zeros((2, part.max() + 1, demand.shape[1]))
    np.add.at(totals, part, np.nan_to_num(demand))
    np.add.at(seen, part, ~np.isnan(demand))
    observed = (seen > 0) & _in_service(totals, seen > 0)
    sizes = np.nan_to_num(demand) if history.records is None else history.records.quantity
    singles = bool(sizes.max(initial=0) <= 1)
    weights = _weights(observed)
    units, ratio, cv, counted = _pooled(totals, observed, weights, singles)

    shares = np.ones(len(part))
    if "base" in history.sheet.table.column_names:
        own = (weights[part] * np.nan_to_num(demand)).sum(1)
        own *= (counted / np.maximum(np.bincount(part, own), 1e-300))[part]
        base = label_codes(history.sheet.table["base"])
        usual = ((np.bincount(base, own) + 0.5) / np.bincount(base))[base]
        shares = own + _PRIOR_REQUISITIONS * usual / np.bincount(part, usual)[part]
        shares /= np.bincount(part, shares)[part]
    counts = {
        "enter service late, and are fitted from then on": (
            ~observed[:, 0] & observed.any(1)
        ).sum(),
        "have no demand, and get a rate from the other parts": (~totals.any(1)).sum(),
    }
    lines = [f"{n:,} of {len(totals):,} parts {what}" for what, n in counts.items() if n]
    lines += ["every demand is of one unit, so none is taken as lumpy"] * singles
    plain = np.nansum(demand, 1) / np.maximum((~np.isnan(demand)).sum(1), 1)
    rate = (2 * units / (ratio + 1))[part] * shares
    return Fit(rate / history.length, ratio[part], cv[part], plain / history.length, tuple(lines))


def rates_table(history: History, fit: Fit) -> pa.Table:
    """The planner's own columns, then the demand columns of a catalogue."""
    table = history.sheet.table
    columns = {
        f"{n}_input" if squash(n) in map(squash, RATES) else n: table[n] for n in table.column_names
    }
    columns |= dict(zip(RATES[:3], fit, strict=False))
    return pa.table(
        columns | ({"rate_unit": pa.repeat(history.unit, len(table))} if history.unit else {})
    )


def _in_service(totals: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Leave out a part's first zeros, if its later demand makes so long a run very unlikely."""
    started = np.maximum.accumulate(totals > 0, 1)
    later, busy = (seen & started).sum(1), (totals > 0).sum(1)
    # The chance of the run, over all chances of demand in a period that the later ones allow.
    run = np.cumsum(seen & ~started, 1)
    quiet, known = (later - busy)[:, None] + run, later[:, None] + run
    chance = np.where(seen & ~started, quiet / np.maximum(known, 1), 1).prod(1)
    return started | (chance >= _LATE_CHANCE)[:, None]


def _weights(observed: np.ndarray) -> np.ndarray:
    """Scaled so that their sum is the effective number of periods."""
    age = np.cumsum(observed[:, ::-1], 1)[:, ::-1]
    weights = observed * 0.5 ** (_HALF_LIVES * age / np.maximum(age[:, :1], 1))
    return weights * (weights.sum(1) / np.maximum((weights**2).sum(1), 1e-300))[:, None]


def _pooled(
    totals: np.ndarray, observed: np.ndarray, weights: np.ndarray, singles: bool
) -> tuple[np.ndarray, ...]:
    """Each part's units per period, ratio, coefficient of variation and effective requisitions."""
    periods, busy, exposure = observed.sum(1), (totals > 0).sum(1), weights.sum(1)
    mean = totals.sum(1) / np.maximum(periods, 1)
    variance = (observed * (totals - mean[:, None]) ** 2).sum(1) / np.maximum(periods - 1, 1)
    own, drift = np.maximum(variance / np.maximum(mean, 1e-300), 1), _DRIFT**2
    if singles:  # What spread there is beyond Poisson must lie in the rate.
        own, drift = 1 + 0 * own, max((variance - mean).sum() / max((mean**2).sum(), 1e-300), drift)
    counted = (weights * totals).sum(1) / ((own + 1) / 2)

    usual, shape, prior_exposure = counted.sum() / max(exposure.sum(), 1e-300), 0.5, 0.0
    if usual:
        spread = np.mean((counted - usual * exposure) ** 2) - counted.mean()
        # A handful of parts says little about any other.
        shape = min(counted.mean() ** 2 / max(spread, 0.01 * counted.mean() ** 2), len(mean) / 2)
        prior_exposure = shape / usual
    typical = np.exp(np.log(own[busy > 0]).mean()) if busy.any() else 1
    shrunk = (busy * own + _PRIOR_PERIODS * typical) / (busy + _PRIOR_PERIODS)
    units = (shape + counted) / np.maximum(prior_exposure + exposure, 1e-9) * (shrunk + 1) / 2
    ratio = shrunk * (1 + _LUMPINESS_ALLOWANCE * (not singles) / np.maximum(busy, 1))
    cv = np.sqrt(1 / (shape + counted) + drift)
    return units, np.minimum(ratio, 1e6), np.minimum(cv, 5), counted
