"""Rates, lumpiness and uncertainty from a history, with each part drawing on all the others.

For a part with T observed periods, of which k have demand:

1. Recent periods weigh more. The weights add up to W, the effective number of periods.
2. v is the variance over the mean. A requisition is then of (v + 1)/2 units, so the weighted units
   make n effective requisitions.
3. A gamma prior with shape a and exposure b is fitted to all parts' n. Requisitions come at the
   posterior mean (a + n)/(b + W), so a part with no demand still gets a rate.
4. v is drawn towards that of all parts, and then raised, as few observations understate it.
5. The rate's coefficient of variation is √(1/(a + n) + drift²).

The tuned constants were chosen by backtests within the first two thirds of three public histories.
docs/demand-history.md has what they deliver on the last third.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.history.history import History, added_up
from rotables.tables.headers import squash
from rotables.tables.keys import label_codes

_HALF_LIVES = 4
"""Tuned. Rates change, so the weights halve so many times over a part's history."""
_PRIOR_PERIODS = 0.5
"""Tuned. The weight of all parts' v beside a part's own k periods."""
_LUMPINESS_ALLOWANCE = 5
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
RATES = ("demand_rate", "variance_to_mean", "demand_rate_cv", "rate_unit")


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
    single_units = _has_single_units(history)
    parts = _pooled(totals, observed, weights, single_units)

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
        account=_account(totals, observed, single_units),
    )


def rates_table(history: History, fit: Fit) -> pa.Table:
    """The planner's own columns, then the demand columns of a catalogue."""
    table = history.sheet.table
    taken = set(map(squash, RATES))
    columns = {f"{n}_input" if squash(n) in taken else n: table[n] for n in table.column_names}
    columns["demand_rate"] = fit.demand_rate
    columns["variance_to_mean"] = fit.variance_to_mean
    columns["demand_rate_cv"] = fit.demand_rate_cv
    if history.unit:
        columns["rate_unit"] = pa.repeat(history.unit, len(table))
    return pa.table(columns)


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


def _has_single_units(history: History) -> bool:
    sizes = np.nan_to_num(history.demand) if history.records is None else history.records.quantity
    return bool(sizes.max(initial=0) <= 1)


def _pooled(
    totals: np.ndarray, observed: np.ndarray, weights: np.ndarray, single_units: bool
) -> _PartFit:
    """Steps 2 to 5, from arrays at [part, period]."""
    periods = observed.sum(1)
    busy_periods = (totals > 0).sum(1)
    mean = totals.sum(1) / np.maximum(periods, 1)
    variance = (observed * (totals - mean[:, None]) ** 2).sum(1) / np.maximum(periods - 1, 1)
    if single_units:  # What spread there is beyond Poisson must lie in the rate.
        sample_ratio = np.ones(len(mean))
        squared_drift = max((variance - mean).sum() / max((mean**2).sum(), _TINY), _DRIFT**2)
    else:
        sample_ratio = np.maximum(variance / np.maximum(mean, _TINY), 1)
        squared_drift = _DRIFT**2
    requisitions = (weights * totals).sum(1) / ((sample_ratio + 1) / 2)

    exposure = weights.sum(1)
    prior = _gamma_prior(requisitions, exposure)
    posterior_shape = prior.shape + requisitions
    posterior_mean = posterior_shape / np.maximum(prior.exposure + exposure, 1e-9)

    ratio = _drawn_towards_all(sample_ratio, busy_periods)
    units = posterior_mean * (ratio + 1) / 2
    if not single_units:
        ratio = ratio * (1 + _LUMPINESS_ALLOWANCE / np.maximum(busy_periods, 1))
    cv = np.sqrt(1 / posterior_shape + squared_drift)
    return _PartFit(units, np.minimum(ratio, _MOST_RATIO), np.minimum(cv, _MOST_CV), requisitions)


def _gamma_prior(requisitions: np.ndarray, exposure: np.ndarray) -> _Prior:
    """By moments: the counts' variance beyond Poisson's is that of the rates."""
    usual_rate = requisitions.sum() / max(exposure.sum(), _TINY)
    if not usual_rate:
        return _Prior(_VAGUE_SHAPE, exposure=0.0)
    mean = requisitions.mean()
    spread = np.mean((requisitions - usual_rate * exposure) ** 2) - mean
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


def _account(totals: np.ndarray, observed: np.ndarray, single_units: bool) -> tuple[str, ...]:
    late = (~observed[:, 0] & observed.any(1)).sum()
    idle = (~totals.any(1)).sum()
    of_all = f"of {len(totals):,} parts"
    lines = []
    if late:
        lines.append(f"{late:,} {of_all} enter service late, and are fitted from then on")
    if idle:
        lines.append(f"{idle:,} {of_all} have no demand, and get a rate from the other parts")
    if single_units:
        lines.append("every demand is of one unit, so none is taken as lumpy")
    return tuple(lines)
