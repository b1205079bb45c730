"""Shortages over time as a picture, with the programme beneath on the same axis."""

from collections.abc import Mapping

import numpy as np

from rotables.report.curve_chart import COLOURS, short, svg_around, svg_text, ticks_between
from rotables.report.decision import time_text
from rotables.report.document import figure, paragraphs, table_html
from rotables.report.study import Study
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.over_time.outlook import Outlook, outlook_of
from rotables.tables.result_rows import numbers

# In pixels: the picture, and its upper and lower panels.
_WIDTH, _HEIGHT, _LEFT, _RIGHT = 440, 350, 56, 400
_SHORTAGES, _PROGRAMME = (30, 190), (230, 300)
_ROOM_FOR_A_TICK = 0.18
"""As a share of the lower panel."""
_MOST_NAMED = 3
"""Bases in the caption."""


def time_sections(study: Study) -> list[str]:
    """For a report with times."""
    horizon = study.catalogue.horizon
    timelines = {label: e.timeline for label, e in study.stocks.items() if e.timeline is not None}
    if not (horizon and timelines):
        return []
    outlook = outlook_of(study.catalogue)
    backorders = {label: numbers(line, "backorders") for label, line in timelines.items()}
    columns: dict[str, list[object]] = {
        "Time": list(map(time_text, horizon.cells(horizon.times).to_pylist()))
    }
    for label, line in timelines.items():
        columns[f"Backorders, {label.lower()}"] = list(map(figure, backorders[label].tolist()))
        for name, words in (("fill_rate", "Fill rate"), ("availability", "Available")):
            if not line[name].null_count:
                columns[f"{words}, {label.lower()}"] = [f"{v:.1%}" for v in numbers(line, name)]
    unit = study.catalogue.unit("time_unit")
    axis = f"Time, in {unit}s" if unit and not horizon.calendar else "Time"
    remark = "Only the marked times are computed and planned for; a peak could lie between two."
    return [
        "<h2>Shortages over time</h2>",
        paragraphs([remark, _changed_bases(study, outlook)]),
        f'<div class="charts">{_picture(outlook, backorders, axis)}</div>',
        table_html(columns),
    ]


def _changed_bases(study: Study, outlook: Outlook) -> str:
    """Those whose demand moves furthest from the catalogue's."""
    labels = study.catalogue.base_labels
    base = label_codes(labels)
    steady = np.bincount(base, outlook.rows.unit_demand)
    by_period = [np.bincount(base, outlook.rows.unit_demand * f) for f in outlook.factor.T]
    factor = np.where(steady > 0, by_period / np.where(steady > 0, steady, 1), 1)
    change = np.ptp(factor, axis=0)
    names = labels.take(first_rows(base)).to_pylist()
    moved = [n for n in np.argsort(-change, kind="stable")[:_MOST_NAMED] if change[n] > 1e-9]
    spans = [f"{names[n]}, {factor[:, n].min():.3g} to {factor[:, n].max():.3g}" for n in moved]
    return f"The factor on demand varies most at these bases: {'; '.join(spans)}." if spans else ""


def _picture(outlook: Outlook, backorders: Mapping[str, np.ndarray], axis: str) -> str:
    times = outlook.horizon.times
    margin = 0.04 * np.ptp(times) or 1
    start, end = times[0] - margin, times[-1] + margin

    def across(time: np.ndarray) -> np.ndarray:
        return _LEFT + (time - start) / (end - start) * (_RIGHT - _LEFT)

    highest = max(values.max() for values in backorders.values())
    shapes = _panel("Backorders", highest, _SHORTAGES)
    for number, (label, values) in enumerate(backorders.items()):
        xs, ys = across(times), _down(values, highest, _SHORTAGES)
        shapes.append(_line(xs, ys, COLOURS[label]))
        shapes += [
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{COLOURS[label]}"/>'
            for x, y in zip(xs, ys, strict=True)
        ]
        shapes.append(
            svg_text(_RIGHT - 60 * number, _SHORTAGES[0] - 14, label, "end", COLOURS[label])
        )

    demand = outlook.rows.unit_demand
    factor = demand @ outlook.factor / (demand.sum() or 1)
    edges = np.clip([start, *outlook.changes, end], start, end)
    factor = np.where(np.diff(edges) > 0, factor, 0)  # Periods out of sight must not set the scale.
    shapes += _panel("Programme: factor on all demand", factor.max(), _PROGRAMME)
    is_seen = (np.diff(edges) > 0).repeat(2)
    steps = across(edges.repeat(2)[1:-1]), _down(factor.repeat(2), factor.max(), _PROGRAMME)
    shapes.append(_line(steps[0][is_seen], steps[1][is_seen], "#1f5fa8"))

    ticks = (
        times[np.unique([0, len(times) // 2, len(times) - 1])]
        if outlook.horizon.calendar
        else ticks_between(start, end)
    )
    for x, cell in zip(across(ticks), outlook.horizon.cells(ticks).to_pylist(), strict=True):
        shapes.append(svg_text(x, _PROGRAMME[1] + 20, time_text(cell)))
    shapes.append(svg_text((_LEFT + _RIGHT) / 2, _HEIGHT - 8, axis))
    return svg_around(shapes, "Backorders over time, and the programme", _WIDTH, _HEIGHT)


def _down(values: np.ndarray, highest: float, panel: tuple[int, int]) -> np.ndarray:
    top, bottom = panel
    return bottom - values / (highest or 1) * (bottom - top)


def _panel(title: str, highest: float, panel: tuple[int, int]) -> list[str]:
    ticks = ticks_between(0, highest or 1)
    if panel is _PROGRAMME:
        steady = [1] if _ROOM_FOR_A_TICK < 1 / (highest or 1) < 1 - _ROOM_FOR_A_TICK else []
        ticks = np.array([0, *steady, float(f"{highest or 1:.3g}")])
    shapes = [svg_text(_LEFT, panel[0] - 14, title, "start")]
    for tick, y in zip(ticks, _down(ticks, highest, panel), strict=True):
        shapes.append(f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" stroke="#e3e6ea"/>')
        shapes.append(svg_text(_LEFT - 8, y + 4, short(tick), "end"))
    return shapes


def _line(xs: np.ndarray, ys: np.ndarray, colour: str) -> str:
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    return f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
