"""The best way to place n units of one part, for every n and for many parts at once.

For one depot stock, backorders are convex in each base's stock, so units go where they help most.
Fill rates are not, and take a dynamic programme over the bases. Across depot stocks nothing is
convex, so every depot stock is tried for every total.
"""

from collections.abc import Callable

import numpy as np

_Split = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def best_placements(
    loss: np.ndarray, floor: np.ndarray, *, convex: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The part, depot stock and base stocks of each total that is better than all smaller ones.

    ``loss`` is at [part, depot stock, base, base stock], and infinite at levels not allowed. A
    part's list ends once less than its ``floor`` is left to gain.
    """
    by_units, split = _by_gains(loss) if convex else _by_programme(loss)
    parts, depots, width = by_units.shape
    best = np.full((parts, depots + width - 1), np.inf)
    depot = np.zeros(best.shape, int)
    for stock in range(depots):
        window = slice(stock, stock + width)
        better = by_units[:, stock] < best[:, window]
        np.copyto(best[:, window], by_units[:, stock], where=better)
        np.copyto(depot[:, window], stock, where=better)

    so_far = np.minimum.accumulate(best, 1)
    useful = np.isfinite(best)
    is_gain_left = so_far[:, :-1] > so_far[:, -1:] + floor[:, None]
    useful[:, 1:] = (best[:, 1:] < so_far[:, :-1]) & is_gain_left
    part, total = np.nonzero(useful)
    return part, depot[part, total], split(part, depot[part, total], total - depot[part, total])


def _by_gains(loss: np.ndarray) -> tuple[np.ndarray, _Split]:
    """The least loss at [part, depot stock, units at bases], and how to split those units."""
    level = np.minimum.accumulate(loss, -1)
    with np.errstate(invalid="ignore"):
        gains = np.where(np.isfinite(loss[..., 1:]), level[..., :-1] - level[..., 1:], -1.0)
    gains[np.isinf(level[..., :-1])] = np.inf  # The units up to a floor come before all others.
    gains.sort(-1)
    ranked = np.sort(gains.reshape(*loss.shape[:2], -1), -1)
    # Summing from the smallest gain keeps the digits of a small loss.
    to_come = np.cumsum(np.maximum(ranked, 0), -1)[..., ::-1]
    ranked = ranked[..., ::-1]
    by_units = np.concatenate([to_come, np.zeros_like(to_come[..., :1])], -1)
    by_units += level[..., -1].sum(-1, keepdims=True)
    by_units[..., 1:][ranked < 0] = np.inf

    def split(part: np.ndarray, depot: np.ndarray, units: np.ndarray) -> np.ndarray:
        cut = np.where(units > 0, ranked[part, depot, units - 1], np.inf)[:, None]
        stocks = _count_above(gains, part, depot, cut)
        tied = _count_above(gains, part, depot, np.nextafter(cut, -np.inf)) - stocks
        left = units[:, None] - stocks.sum(1, keepdims=True)
        return stocks + np.clip(left - (np.cumsum(tied, 1) - tied), 0, tied)

    return by_units, split


def _count_above(
    gains: np.ndarray, part: np.ndarray, depot: np.ndarray, cut: np.ndarray
) -> np.ndarray:
    """At [point, base], how many of the rising gains lie above the cut, by bisection."""
    bases, length = gains.shape[2:]
    rows = part[:, None], depot[:, None], np.arange(bases)
    count = np.zeros((len(part), bases), int)
    for power in reversed(range(length.bit_length())):
        trial = count + 2**power
        is_above = gains[(*rows, np.maximum(length - trial, 0))] > cut
        count = np.where(is_above & (trial <= length), trial, count)
    return count


def _by_programme(loss: np.ndarray) -> tuple[np.ndarray, _Split]:
    """The same, without assuming convexity."""
    by_units, choices, levels = loss[:, :, 0], [], loss.shape[-1]
    for base in range(1, loss.shape[2]):
        width = by_units.shape[-1]
        wider = np.full((*loss.shape[:2], width + levels - 1), np.inf)
        choices.append(np.zeros(wider.shape, np.int32))
        for stock in range(levels):
            trial, window = by_units + loss[:, :, base, stock, None], slice(stock, stock + width)
            better = trial < wider[..., window]
            np.copyto(wider[..., window], trial, where=better)
            np.copyto(choices[-1][..., window], stock, where=better)
        by_units = wider

    def split(part: np.ndarray, depot: np.ndarray, units: np.ndarray) -> np.ndarray:
        stocks = []
        for choice in reversed(choices):
            stocks.append(choice[part, depot, units])
            units = units - stocks[-1]
        return np.stack([units, *reversed(stocks)], 1)

    return by_units, split
