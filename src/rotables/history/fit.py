"""Rates, lumpiness and uncertainty from a history, with each part drawing on all the others.

For a part with T observed periods, of which k have demand:

1. Recent periods weigh more. The weights add up to W, the effective number of periods.
2. v is the variance over the mean, or 1 if no demand of the part was for more than one unit. A
   requisition is then of (v + 1)/2 units, so the weighted units make n effective requisitions.
3. A gamma prior with shape a and exposure b is fitted to all parts' n. Requisitions come at the
   posterior mean (a + n)/(b + W), so a part with no demand still gets a rate.
4. A lumpy part's v is drawn towards that of all parts, and raised, as few periods understate it.
5. The rate's coefficient of variation is √(1/(a + n) + drift²).

The tuned constants were chosen by backtests within the first two thirds of three public histories.
docs/demand-history.md has what they deliver on the last third.
"""

from typing import NamedTuple

import numpy as np

from rotables.history.history import History, added_up
from rotables.tables.keys import label_codes

_HALF_LIVES = 4
"""Tuned. Rates change, so the weights halve so many times over a part's history."""
_PRIOR_PERIODS = 0.5
"""Tuned. The weight of all parts' v beside a part's own k periods."""
_LUMPINESS_ALLOWANCE = 8
"""Tuned. v is raised by this over k, for the large lumps that few periods have not yet shown."""
_DRIFT = 0.3
"""Tuned. The coefficient of variation that a rate keeps, however long its history."""
_LATE_CHANCE = 1e-3
"""So low that a slow part's first zeros, which are evidence of its rate, are seldom dropped."""
_PRIOR_REQUISITIONS = 2
"""The weight of all parts' shares of the bases. A few requisitions of its own outweigh it."""
_LEAST_SPREAD = 0.01
"""Of the squared mean. Parts that look alike would otherwise give the prior an infinite shape."""
_VAGUE_SHAPE = 0.5
"""That of Jeffreys' prior for a Poisson rate, for a history with no demand at all."""
_MOST_RATIO = 1e6
_MOST_CV = 5
"""These two are the highest that the models take."""
_TINY = 1e-300
"""Makes 0/0 give 0."""


class Fit(NamedTuple):
    """By row of the history, per unit of its time."""

    demand_rate: np.ndarray
    variance_to_mean: np.ndarray
    demand_rate_cv: np.ndarray
    plain_mean: np.ndarray
    account: tuple[str, ...]


class _PartFit(NamedTuple):
    """By part, per period."""

    units: np.ndarray
    variance_to_mean: np.ndarray
    demand_rate_cv: np.ndarray
    requisitions: np.ndarray
    """The effective number n, over the whole history."""


class _Prior(NamedTuple):
    """A gamma law for a rate, worth ``shape`` requisitions seen in ``exposure`` periods."""

    shape: float
    exposure: float


def fit_history(history: History) -> Fit:
    """Fit each part's total, and split it among its bases."""
    part = history.part
    totals = added_up(history.demand, part)
    is_recorded = ~np.isnan(totals)
    totals = np.nan_to_num(totals)
    observed = is_recorded & _in_service(totals, is_recorded)
    weights = _weights(observed)
    is_lumpy = _lumpy_parts(history, totals)
    parts = _pooled(totals, observed, weights, is_lumpy, _weighted_records(history, weights))

    rate = (2 * parts.units / (parts.variance_to_mean + 1))[part]
    if history.has_bases:
        rate = rate * _base_shares(history, weights, parts.requisitions)
    periods_recorded = (~np.isnan(history.demand)).sum(1)
    plain_mean = np.nansum(history.demand, 1) / np.maximum(periods_recorded, 1)
    return Fit(
        demand_rate=rate / history.length,
        variance_to_mean=parts.variance_to_mean[part],
        demand_rate_cv=parts.demand_rate_cv[part],
        plain_mean=plain_mean / history.length,
        account=_account(totals, observed, is_lumpy),
    )


def _in_service(totals: np.ndarray, is_recorded: np.ndarray) -> np.ndarray:
    """Leave out a part's first zeros, if its later demand makes so long a run very unlikely."""
    started = np.maximum.accumulate(totals > 0, 1)
    is_first_zero = is_recorded & ~started
    later_periods = (is_recorded & started).sum(1, keepdims=True)
    later_zeros = later_periods - (totals > 0).sum(1, keepdims=True)
    # The chance of the run, over all chances of demand in a period that the later ones allow.
    run = np.cumsum(is_first_zero, 1)
    chance_of_each = (later_zeros + run) / np.maximum(later_periods + run, 1)
    chance = np.where(is_first_zero, chance_of_each, 1).prod(1, keepdims=True)
    return started | (chance >= _LATE_CHANCE)


def _weights(observed: np.ndarray) -> np.ndarray:
    """Scaled so that their sum is the effective number of periods."""
    age = np.cumsum(observed[:, ::-1], 1)[:, ::-1]
    weights = observed * 0.5 ** (_HALF_LIVES * age / np.maximum(age[:, :1], 1))
    return weights * (weights.sum(1) / np.maximum((weights**2).sum(1), _TINY))[:, None]


def _lumpy_parts(history: History, totals: np.ndarray) -> np.ndarray:
    """Those with a demand for several units. One with no demand is like most of the others."""
    if history.records is None:
        row = np.flatnonzero((history.demand > 1).any(1))
    else:
        row = history.records.row[history.records.quantity > 1]
    is_lumpy = np.bincount(history.part[row], minlength=len(totals)) > 0
    has_demand = totals.any(1)
    return np.where(has_demand, is_lumpy, 2 * is_lumpy.sum() > has_demand.sum())


def _weighted_records(history: History, weights: np.ndarray) -> np.ndarray | None:
    """By part, if each record is one requisition and no total."""
    if history.records is None or not history.is_dated:
        return None
    row, time, quantity = history.records
    part = history.part[row]
    return np.bincount(part, weights[part, time.astype(int)] * (quantity > 0), len(weights))


def _pooled(
    totals: np.ndarray,
    observed: np.ndarray,
    weights: np.ndarray,
    is_lumpy: np.ndarray,
    records: np.ndarray | None,
) -> _PartFit:
    """Steps 2 to 5, from arrays at [part, period]."""
    periods = observed.sum(1)
    busy_periods = (totals > 0).sum(1)
    mean = totals.sum(1) / np.maximum(periods, 1)
    variance = (observed * (totals - mean[:, None]) ** 2).sum(1) / np.maximum(periods - 1, 1)
    sample_ratio = np.where(is_lumpy, np.maximum(variance / np.maximum(mean, _TINY), 1), 1)
    requisitions = (weights * totals).sum(1) / ((sample_ratio + 1) / 2)

    exposure = weights.sum(1)
    # One large record changes its part's n by much, and its count of records by little.
    prior = _gamma_prior(requisitions, exposure, requisitions if records is None else records)
    posterior_shape = prior.shape + requisitions
    posterior_mean = posterior_shape / np.maximum(prior.exposure + exposure, 1e-9)

    ratio = np.where(is_lumpy, _drawn_towards_all(sample_ratio, busy_periods), 1)
    units = posterior_mean * (ratio + 1) / 2
    ratio = ratio * (1 + is_lumpy * _LUMPINESS_ALLOWANCE / np.maximum(busy_periods, 1))
    # With single units, what spread there is beyond Poisson's must lie in the rate.
    spread = (variance - mean)[~is_lumpy].sum() / max((mean[~is_lumpy] ** 2).sum(), _TINY)
    squared_drift = np.maximum(spread * ~is_lumpy, _DRIFT**2)
    cv = np.sqrt(1 / posterior_shape + squared_drift)
    return _PartFit(units, np.minimum(ratio, _MOST_RATIO), np.minimum(cv, _MOST_CV), requisitions)


def _gamma_prior(requisitions: np.ndarray, exposure: np.ndarray, counts: np.ndarray) -> _Prior:
    """By moments: the ``counts``' variance beyond Poisson's is that of the rates."""
    usual_rate = requisitions.sum() / max(exposure.sum(), _TINY)
    if not usual_rate:
        return _Prior(_VAGUE_SHAPE, exposure=0.0)
    mean = counts.mean()
    spread = np.mean((counts - mean * exposure / exposure.mean()) ** 2) - mean
    shape = mean**2 / max(spread, _LEAST_SPREAD * mean**2)
    shape = min(shape, len(requisitions) / 2)  # A handful of parts says little about any other.
    return _Prior(shape, exposure=shape / usual_rate)


def _drawn_towards_all(ratio: np.ndarray, busy_periods: np.ndarray) -> np.ndarray:
    """Towards the geometric mean of the parts that have demand."""
    typical = np.exp(np.log(ratio[busy_periods > 0]).mean()) if busy_periods.any() else 1
    return (busy_periods * ratio + _PRIOR_PERIODS * typical) / (busy_periods + _PRIOR_PERIODS)


def _base_shares(history: History, weights: np.ndarray, requisitions: np.ndarray) -> np.ndarray:
    """Each row's share of its part's rate: as observed, but drawn towards those of all parts."""
    part = history.part
    base = label_codes(history.sheet.table["base"])
    units = (weights[part] * np.nan_to_num(history.demand)).sum(1)
    seen = units * (requisitions / np.maximum(np.bincount(part, units), _TINY))[part]
    # Half a requisition more leaves a share to a base that has had none.
    usual = ((np.bincount(base, seen) + 0.5) / np.bincount(base))[base]
    shares = seen + _PRIOR_REQUISITIONS * usual / np.bincount(part, usual)[part]
    return shares / np.bincount(part, shares)[part]


def _account(totals: np.ndarray, observed: np.ndarray, is_lumpy: np.ndarray) -> tuple[str, ...]:
    late = (~observed[:, 0] & observed.any(1)).sum()
    idle = (~totals.any(1)).sum()
    of_all = f"of {len(totals):,} parts"
    lines = []
    if late:
        lines.append(f"{late:,} {of_all} enter service late, and are fitted from then on")
    if idle:
        lines.append(f"{idle:,} {of_all} have no demand, and get a rate from the other parts")
    if not is_lumpy.any():
        lines.append("every demand is of one unit, so none is taken as lumpy")
    elif not is_lumpy.all():
        lines.append(
            f"{is_lumpy.sum():,} {of_all} are lumpy; the others ask for one unit at a time"
        )
    return tuple(lines)
