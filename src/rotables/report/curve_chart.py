"""The efficient curve as an SVG picture, which needs no script and no font file."""

from collections.abc import Mapping
from html import escape

import numpy as np

from rotables.report.document import figure

_WIDTH, _HEIGHT = 760, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 24, 16, 50
_COLOURS = {"Plan": "#1a7f4b", "Today": "#b3541e"}


def curve_svg(
    investment: np.ndarray,
    values: np.ndarray,
    measure: str,
    marks: Mapping[str, tuple[float, float]],
) -> str:
    """Draw the part of the curve that lies around the marked points."""
    places, levels = np.array(list(marks.values())).T
    reach = (
        max(0.6 * np.ptp(places), 0.2 * places.max())
        or float(investment[min(50, len(values) - 1)])
        or 1
    )
    left = min(max(places.min() - reach, investment[0]), max(places.min() - reach / 10, 0))
    right, rising = places.max() + reach, measure != "Backorders"
    xs = np.linspace(max(left, investment[0]), right, 400)
    ys = np.interp(xs, investment, values)
    # A curve that is steep beside the marks would leave them no room.
    room = max(np.ptp(levels), 1 - levels.max() if rising else levels.min())
    shown = np.append(np.clip(ys, levels.min() - room, levels.max() + room), levels)
    margin = 0.06 * np.ptp(shown) or 0.01
    bottom, top = max(shown.min() - margin, 0), min(shown.max() + margin, 1 if rising else np.inf)

    def across(x: float) -> float:
        return _LEFT + (x - left) / (right - left) * (_WIDTH - _LEFT - _RIGHT)

    def down(y: float) -> float:
        return _HEIGHT - _BOTTOM - (y - bottom) / (top - bottom) * (_HEIGHT - _TOP - _BOTTOM)

    shapes = []
    for tick in _ticks(bottom, top):
        label = f"{100 * tick:.6g}%" if rising else _short(tick)
        shapes.append(f'<path d="M{_LEFT} {down(tick):.1f}H{_WIDTH - _RIGHT}" stroke="#e3e6ea"/>')
        shapes.append(_text(_LEFT - 8, down(tick) + 4, label, "end"))
    shapes += [_text(across(t), _HEIGHT - _BOTTOM + 18, _short(t)) for t in _ticks(left, right)]
    shapes.append(_text((_LEFT + _WIDTH) / 2, _HEIGHT - 8, "Investment"))
    shapes.append(f'<g transform="rotate(-90)">{_text(-(_HEIGHT - _BOTTOM) / 2, 16, measure)}</g>')

    line = [(x, y) for x, y in zip(xs, ys, strict=True) if bottom <= y <= top]
    points = " ".join(f"{across(x):.1f},{down(y):.1f}" for x, y in line)
    shapes.append(f'<polyline points="{points}" fill="none" stroke="#1f5fa8" stroke-width="2"/>')
    for label, (x, y) in marks.items():
        shapes.append(
            f'<circle cx="{across(x):.1f}" cy="{down(y):.1f}" r="5" fill="{_COLOURS[label]}"/>'
        )
        # The curve leaves two corners of a mark free. The plan takes the left one if it has room.
        words = f"{label}: {f'{y:.1%}' if rising else figure(y)}"
        limits, offsets = (_TOP + 4, _HEIGHT - _BOTTOM - 4), (-10, 20) if rising else (20, -10)
        has_room = across(x) > 200 and limits[0] <= down(y) + offsets[0] <= limits[1]
        side, offset = (-8, offsets[0]) if label == "Plan" and has_room else (8, offsets[1])
        height = np.clip(down(y) + offset, *limits)
        shapes.append(_text(across(x) + side, height, words, "start" if side > 0 else "end"))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'font-family="sans-serif" font-size="13"><title>{measure} against investment</title>'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(shapes)}</svg>'
    )


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="#333">{escape(words)}</text>'
    )


def _ticks(low: float, high: float) -> np.ndarray:
    power = 10 ** np.floor(np.log10((high - low) / 6))
    step = next(power * k for k in (1, 2, 5, 10) if (high - low) / (power * k) <= 7)
    return step * np.arange(np.ceil(low / step), np.floor(high / step * (1 + 1e-9)) + 1)


def _short(value: float) -> str:
    size, suffix = next(
        (pair for pair in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if value >= pair[0]), (1, "")
    )
    return f"{value / size:.6g}{suffix}"
