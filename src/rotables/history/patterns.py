"""Name a trend or a season in a history's total demand. The fit models neither."""

import numpy as np

from rotables.history.history import History
from rotables.tables.reading_options import DAYS

_BY_CHANCE = 0.01
_LEAST_RISE = 1.1
"""Of the holdout's demand over the earlier, or of a season's peak over the mean."""
_USUAL_CYCLES = (4, 12, 52)
"""In periods of unknown length."""


def explanations(history: History, holdout: int) -> list[str]:
    """Why a plan made before the last ``holdout`` periods would fall short in them."""
    totals = np.nansum(history.demand, 0)
    time = np.arange(len(totals))
    level = np.ones((len(totals), 1))
    line = np.column_stack([level, time])
    found = []
    rise = totals[-holdout:].mean() / max(totals[:-holdout].mean(), 1e-300)
    if rise > _LEAST_RISE and _fits_better(totals, line, level):
        found.append(f"a rising trend, with {rise - 1:.0%} more demand a period in the holdout")
    for cycle in _cycles(history):
        if cycle < 2 or len(totals) < 2 * cycle:
            continue
        season = time % cycle
        peak = (np.bincount(season, totals) / np.bincount(season)).max() / totals.mean()
        with_seasons = np.column_stack([np.eye(cycle)[season], time])
        if peak > _LEAST_RISE and _fits_better(totals, with_seasons, line):
            found.append(f"a season of {cycle} periods, with a peak {peak - 1:.0%} above the mean")
            break
    return found


def _cycles(history: History) -> tuple[int, ...]:
    if not history.unit:
        return _USUAL_CYCLES
    days = DAYS[history.unit] * history.length
    return round(DAYS["year"] / days), round(DAYS["week"] / days)


def _fits_better(totals: np.ndarray, larger: np.ndarray, smaller: np.ndarray) -> bool:
    """By the F test of two nested linear models."""
    from scipy.special import fdtrc

    def squares_left(terms: np.ndarray) -> float:
        return float(((totals - terms @ np.linalg.lstsq(terms, totals)[0]) ** 2).sum())

    added, free = larger.shape[1] - smaller.shape[1], len(totals) - larger.shape[1]
    if free < 1:
        return False
    left = max(squares_left(larger), 1e-12 * float(totals @ totals))
    ratio = max(squares_left(smaller) - left, 0) / added / (left / free)
    return bool(fdtrc(added, free, ratio) < _BY_CHANCE)
