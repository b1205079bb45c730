"""What a base is due at a time, as a signed sum of steady cases.

Times are constant. So at time t a base waits for a Poisson number of its own, with the mean a: its
repairs, and its orders since u = t − ship time. It also waits for those of its orders that the
depot had not filled at u. The depot then lacked the latest m expected orders of all bases, its
*window*.

Its stock fills the oldest of those, and runs out at a point whose law does not depend on who
ordered. Let F(m, p, a) be a steady result for a base with the share p of such a window. Cut the
window where the base's share changes, into spans with expected orders μ(i) and shares p(i), oldest
first. With M(i) = μ(1) + … + μ(i), and a(i) = a + the base's expected orders after span i,

    result = F(m, p(n), a) + Σ [F(M(i), p(i), a(i)) − F(M(i), p(i + 1), a(i))].

The first term is right unless the stock runs out before the last span. Each bracket mends the share
before one cut, and is 0 if the stock lasts past it.
"""

from typing import NamedTuple

import numpy as np

from rotables.batch.course import Course
from rotables.batch.systems import Arrays

_ROUNDING = 1e-13
"""Shares that differ by less are one share, and so small a part of a window is no span."""


class Steady(NamedTuple):
    """The terms F(m, p, a) of one time, each with its sign."""

    part: np.ndarray
    base: np.ndarray
    sign: np.ndarray
    window: np.ndarray
    share: np.ndarray
    own_mean: np.ndarray
    is_first: np.ndarray
    """1 for a term of the whole window, and 0 for one of a bracket."""


def time_within(changes: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """How much of an interval lies in each period, on a new last axis."""
    edges = np.concatenate([[-np.inf], changes, [np.inf]])
    return np.diff(np.clip(edges, start[..., None], end[..., None]))


class Orders:
    """The bases' expected orders on the depot. Arrays are at [part, base, period]."""

    def __init__(self, inputs: Arrays, course: Course) -> None:
        self._inputs = inputs
        self._changes = course.changes
        self._demand = inputs["demand_rate"][..., None] * course.factor
        self._own = self._demand * (1 - inputs["base_repair_fraction"][..., None])
        self._all = self._own.sum(1, keepdims=True)
        self._share = self._own / np.where(self._all > 0, self._all, 1)
        self._scrapped = inputs["condemnation_fraction"][:, None]
        self._repair_time = inputs["depot_repair_time"][:, None]
        self._lead_time = inputs["procurement_lead_time"][:, None]

    def window(self, at: np.ndarray) -> np.ndarray:
        """m, for moments at [part, base]."""
        in_repair = self._since(self._all, at - self._repair_time, at)
        on_order = self._since(self._all, at - self._lead_time, at)
        return (1 - self._scrapped) * in_repair + self._scrapped * on_order

    def terms(self, time: float) -> Steady:
        """Those of all parts and bases."""
        now = np.full(self._demand.shape[:2], time)
        ordered_by = now - self._inputs["ship_time"]
        repairing = self._since(self._demand, now - self._inputs["base_repair_time"], now)
        own_mean = self._inputs["base_repair_fraction"] * repairing
        own_mean += self._since(self._own, ordered_by, now)

        window = self.window(ordered_by)
        spans = self._spans(window, ordered_by)
        is_a_span = spans > _ROUNDING * window[..., None]
        newest_share, next_share = _following(self._share, is_a_span)
        is_a_cut = is_a_span & (np.abs(self._share - next_share) > _ROUNDING)
        up_to_the_cut = spans.cumsum(-1)[is_a_cut]
        with_later_orders = (own_mean[..., None] + _after(self._share * spans))[is_a_cut]

        part, base = np.indices(window.shape).reshape(2, -1)
        signs = np.ones(len(part))
        terms = [
            Steady(part, base, signs, window.ravel(), newest_share.ravel(), own_mean.ravel(), signs)
        ]
        part, base, _ = np.nonzero(is_a_cut)
        for sign, share in ((1.0, self._share), (-1.0, next_share)):
            signs = np.full(len(part), sign)
            shares = share[is_a_cut]
            terms.append(
                Steady(part, base, signs, up_to_the_cut, shares, with_later_orders, 0 * signs)
            )
        return Steady(*map(np.concatenate, zip(*terms, strict=True)))

    def mixes_shares(self, time: float) -> np.ndarray:
        """At [part, base]: whether the share changes among orders of which only some are back.

        Those are aged between the repair time and the lead time. The window is then approximate.
        """
        ordered_by = time - self._inputs["ship_time"]
        youngest = np.minimum(self._repair_time, self._lead_time)
        oldest = np.maximum(self._repair_time, self._lead_time)
        between = time_within(self._changes, ordered_by - oldest, ordered_by - youngest)
        is_more_than_rounding = between > _ROUNDING * (np.abs(ordered_by) + oldest)[..., None]
        does_both = (self._scrapped > 0) & (self._scrapped < 1)
        return does_both & self._differs(is_more_than_rounding & (self._all > 0))

    def shares_vary(self) -> np.ndarray:
        """By part: whether any base's share of the orders ever changes."""
        return np.asarray(self._differs(self._all > 0).any(1))

    def _differs(self, among: np.ndarray) -> np.ndarray:
        highest = np.where(among, self._share, 0).max(-1)
        return highest - np.where(among, self._share, 1).min(-1) > _ROUNDING

    def _since(self, rate: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return (rate * time_within(self._changes, start, end)).sum(-1)

    def _spans(self, window: np.ndarray, end: np.ndarray) -> np.ndarray:
        """How much of the window lies in each period."""
        longest = np.maximum(self._repair_time, self._lead_time)
        ordered = self._all * time_within(self._changes, end - longest, end)
        return np.clip(window[..., None] - _after(ordered), 0, ordered)


def _after(by_period: np.ndarray) -> np.ndarray:
    """For each period, the sum over the later ones."""
    from_each = by_period[..., ::-1].cumsum(-1)[..., ::-1]
    return np.concatenate([from_each[..., 1:], np.zeros_like(from_each[..., :1])], -1)


def _following(share: np.ndarray, is_a_span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the newest span, and that of the span after each. The newest follows itself."""
    periods = share.shape[-1]
    number = np.where(is_a_span, np.arange(periods), periods)
    newest = np.where(is_a_span, number, 0).max(-1, keepdims=True)
    from_each = np.minimum.accumulate(number[..., ::-1], -1)[..., ::-1]
    following = np.concatenate([from_each[..., 1:], newest], -1)
    following = np.where(following < periods, following, newest)
    return np.take_along_axis(share, newest, -1)[..., 0], np.take_along_axis(share, following, -1)
