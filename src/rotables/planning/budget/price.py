"""Find the price on money at which the parts' own best stocks just meet a goal."""

import math
from collections.abc import Callable
from typing import NamedTuple

_NEAR_ENOUGH = math.log(1.25)
"""Between two prices this far apart, the stocks found at both fill the curve well enough."""

_USUAL_SLOPE = -0.5
"""Of overspending by price, in logarithms, for the first step."""

_FIRST_LEAP = math.log(30)
"""The longest step before there is a bracket. It doubles whenever it is taken."""

_PAST_THE_ROOT = 0.4 * _NEAR_ENOUGH
"""Each step goes so much further, so that the next price lies on the other side."""


class _Tried(NamedTuple):
    log_price: float
    overspending: float


def bracket_price(
    overspending: Callable[[float], float], guess: float, cheapest: float, dearest: float
) -> None:
    """Call the function until two near prices enclose its zero, or one end is reached.

    Steps follow the secant in logarithms, where spending is nearly straight. Inside a bracket,
    a step that did not halve it is followed by one to its middle.
    """
    ends = math.log(cheapest), math.log(dearest)
    low, high = -math.inf, math.inf
    leap = _FIRST_LEAP
    last = None
    log_price = min(max(math.log(guess), ends[0]), ends[1])
    while True:
        now = _Tried(log_price, overspending(math.exp(log_price)))
        width = high - low
        low, high = (log_price, high) if now.overspending > 0 else (low, log_price)
        if high - low <= _NEAR_ENOUGH or high <= ends[0] or low >= ends[1]:
            return

        step = _secant_step(last, now)
        if abs(step) > leap:
            step = math.copysign(leap, step)
            leap *= 2
        log_price = min(max(log_price + step, ends[0]), ends[1])
        has_stalled = high - low > width / 2 and abs(step) > _NEAR_ENOUGH
        if math.isfinite(high - low) and (has_stalled or not low < log_price < high):
            log_price = (low + high) / 2
        last = now


def _secant_step(last: _Tried | None, now: _Tried) -> float:
    slope = _USUAL_SLOPE
    if last is not None:
        slope = (now.overspending - last.overspending) / (now.log_price - last.log_price)
    distance = abs(now.overspending / slope) if slope < 0 else math.inf
    return (distance + _PAST_THE_ROOT) * (1 if now.overspending > 0 else -1)
