"""The efficient curve as an SVG picture, which needs no script and no font file."""

from collections.abc import Mapping
from html import escape

import numpy as np

_WIDTH, _HEIGHT = 760, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 24, 16, 50
_COLOURS = ("#1a7f4b", "#b3541e", "#6a4fb3")


def curve_svg(
    investment: np.ndarray,
    values: np.ndarray,
    measure: str,
    marks: Mapping[str, tuple[float, float]],
) -> str:
    """Draw the part of the curve that lies around the marked points."""
    right = (
        2 * max(x for x, _ in marks.values()) or float(investment[min(50, len(values) - 1)]) or 1
    )
    rising = measure != "Backorders"
    top = 1.0 if rising else min(float(values[0]), 4 * max(y for _, y in marks.values()))
    top = max(top, *(y for _, y in marks.values())) or 1
    left = float(investment[0]) if investment[0] < right else 0
    left = min(left, *(x for x, _ in marks.values()))

    def across(x: float) -> float:
        return _LEFT + (x - left) / (right - left) * (_WIDTH - _LEFT - _RIGHT)

    def down(y: float) -> float:
        return _HEIGHT - _BOTTOM - y / top * (_HEIGHT - _TOP - _BOTTOM)

    shapes = []
    for tick in _ticks(0, top):
        label = f"{tick:.0%}" if rising else _short(tick)
        shapes.append(f'<path d="M{_LEFT} {down(tick):.1f}H{_WIDTH - _RIGHT}" stroke="#e3e6ea"/>')
        shapes.append(_text(_LEFT - 8, down(tick) + 4, label, "end"))
    shapes += [_text(across(t), _HEIGHT - _BOTTOM + 18, _short(t)) for t in _ticks(left, right)]
    shapes.append(_text((_LEFT + _WIDTH) / 2, _HEIGHT - 8, "Investment"))
    shapes.append(f'<g transform="rotate(-90)">{_text(-(_HEIGHT - _BOTTOM) / 2, 16, measure)}</g>')

    xs = np.linspace(max(left, investment[0]), right, 400)
    line = [(x, y) for x, y in zip(xs, np.interp(xs, investment, values), strict=True) if y <= top]
    points = " ".join(f"{across(x):.1f},{down(y):.1f}" for x, y in line)
    shapes.append(f'<polyline points="{points}" fill="none" stroke="#1f5fa8" stroke-width="2"/>')
    for number, (label, (x, y)) in enumerate(marks.items()):
        colour, row = (
            _COLOURS[number],
            (_HEIGHT - _BOTTOM - 70 if rising else _TOP + 16) + 22 * number,
        )
        for centre in ((across(x), down(y)), (_WIDTH - 250, row - 4)):
            fill = colour if number == 0 else "none"
            shapes.append(
                f'<circle cx="{centre[0]:.1f}" cy="{centre[1]:.1f}" r="{4 + 2 * bool(number)}" '
                f'fill="{fill}" stroke="{colour}" stroke-width="2"/>'
            )
        figure = f"{y:.1%}" if rising else f"{y:,.4g}" if y < 1000 else f"{y:,.0f}"
        shapes.append(_text(_WIDTH - 236, row, f"{label}: {figure}", "start"))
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
