"""The efficient curve as an SVG picture, which needs no script and no font file.

The whole curve spans far more money than a planner chooses among. So a window is put around the
marked points, and the axes, the curve and the marks are drawn in that.
"""

from collections.abc import Mapping
from html import escape
from typing import NamedTuple

import numpy as np

from rotables.report.document import figure

# The picture and its margins, in pixels.
_WIDTH, _HEIGHT = 440, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 20, 16, 50
COLOURS = {"Plan": "#1a7f4b", "Today": "#b3541e"}
_SAMPLES = 240
"""Along the curve: one for every second pixel or so."""
_LABEL_WIDTH = 170
"""A mark nearer than this to the picture's left edge has no room for a label there."""
_FIRST_STEPS = 50
"""What is shown of the curve if the marks cost nothing, and so give no scale."""


class _Window(NamedTuple):
    """The investments and the values that the picture shows."""

    left: float
    right: float
    bottom: float
    top: float
    rising: bool
    """Whether the measure is a share, which money raises, and not backorders."""

    def across(self, x: float) -> float:
        return _LEFT + (x - self.left) / (self.right - self.left) * (_WIDTH - _LEFT - _RIGHT)

    def down(self, y: float) -> float:
        share = (y - self.bottom) / (self.top - self.bottom)
        return _HEIGHT - _BOTTOM - share * (_HEIGHT - _TOP - _BOTTOM)


def curve_svg(
    investment: np.ndarray,
    values: np.ndarray,
    measure: str,
    marks: Mapping[str, tuple[float, float]],
) -> str:
    """Draw the part of the curve that lies around the marked points."""
    places, levels = np.array(list(marks.values())).T
    rising = measure != "Backorders"
    left, right = _investments_shown(investment, places)
    xs = np.linspace(max(left, investment[0]), right, _SAMPLES)
    ys = np.interp(xs, investment, values)
    window = _Window(left, right, *_values_shown(ys, levels, rising), rising)
    shapes = [*_axes(window, measure), _line(window, xs, ys)]
    shapes += [_mark(window, label, x, y) for label, (x, y) in marks.items()]
    return svg_around(shapes, f"{measure} against investment", _WIDTH, _HEIGHT)


def svg_around(shapes: list[str], title: str, width: int, height: int) -> str:
    """A whole picture."""
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" '
        f'font-family="sans-serif" font-size="13"><title>{title}</title>'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(shapes)}</svg>'
    )


def reach_past(places: np.ndarray) -> float:
    """The picture passes its marks by over half the distance between them, or a fifth of a cost."""
    return max(0.6 * np.ptp(places), 0.2 * places.max())


def _investments_shown(investment: np.ndarray, places: np.ndarray) -> tuple[float, float]:
    reach = reach_past(places) or float(investment[min(_FIRST_STEPS, len(investment) - 1)]) or 1
    start_of_curve = max(places.min() - reach, investment[0])
    just_before_marks = max(places.min() - reach / 10, 0)
    return min(start_of_curve, just_before_marks), places.max() + reach


def _values_shown(curve: np.ndarray, levels: np.ndarray, rising: bool) -> tuple[float, float]:
    """A curve that is steep beside the marks would leave them no room, so it is cut off."""
    room = max(np.ptp(levels), 1 - levels.max() if rising else levels.min())
    shown = np.append(np.clip(curve, levels.min() - room, levels.max() + room), levels)
    margin = 0.06 * np.ptp(shown) or 0.01  # This keeps a mark off the frame.
    return max(shown.min() - margin, 0), min(shown.max() + margin, 1 if rising else np.inf)


def _axes(window: _Window, measure: str) -> list[str]:
    shapes = []
    for tick in ticks_between(window.bottom, window.top):
        y = window.down(tick)
        label = f"{100 * tick:.6g}%" if window.rising else short(tick)
        shapes.append(f'<path d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}" stroke="#e3e6ea"/>')
        shapes.append(svg_text(_LEFT - 8, y + 4, label, "end"))
    for tick in ticks_between(window.left, window.right):
        shapes.append(svg_text(window.across(tick), _HEIGHT - _BOTTOM + 18, short(tick)))
    shapes.append(svg_text((_LEFT + _WIDTH) / 2, _HEIGHT - 8, "Investment"))
    shapes.append(
        f'<g transform="rotate(-90)">{svg_text(-(_HEIGHT - _BOTTOM) / 2, 16, measure)}</g>'
    )
    return shapes


def _line(window: _Window, xs: np.ndarray, ys: np.ndarray) -> str:
    inside = [(x, y) for x, y in zip(xs, ys, strict=True) if window.bottom <= y <= window.top]
    points = " ".join(f"{window.across(x):.1f},{window.down(y):.1f}" for x, y in inside)
    return f'<polyline points="{points}" fill="none" stroke="#1f5fa8" stroke-width="2"/>'


def _mark(window: _Window, label: str, investment: float, value: float) -> str:
    """The curve leaves two corners of a mark free. The plan takes the left one if it has room."""
    x = window.across(investment)
    y = window.down(value)
    dot = f'<circle cx="{x:.1f}" cy="{y:.1f}" r="5" fill="{COLOURS[label]}"/>'
    words = f"{label}: {value:.1%}" if window.rising else f"{label}: {figure(value)}"
    above, below = y - 10, y + 20
    on_left, on_right = (above, below) if window.rising else (below, above)
    highest, lowest = _TOP + 4, _HEIGHT - _BOTTOM - 4
    if label == "Plan" and x > _LABEL_WIDTH and highest <= on_left <= lowest:
        return dot + svg_text(x - 8, on_left, words, "end")
    return dot + svg_text(x + 8, np.clip(on_right, highest, lowest), words, "start")


def svg_text(x: float, y: float, words: str, anchor: str = "middle", colour: str = "#333") -> str:
    """A label."""
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{colour}">{escape(words)}</text>'


def ticks_between(low: float, high: float) -> np.ndarray:
    """At most seven steps, each 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10((high - low) / 6))
    step = next(power * k for k in (1, 2, 5, 10) if (high - low) / (power * k) <= 7)
    return step * np.arange(np.ceil(low / step), np.floor(high / step * (1 + 1e-9)) + 1)


def short(value: float) -> str:
    """A tick of an axis."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:.6g}"
