"""The report's sections on what lending saves, and on the systems that are down."""

import numpy as np

from rotables.report.curve_chart import COLOURS, svg_around, svg_text
from rotables.report.document import figure, listing, paragraphs
from rotables.report.study import Study
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.lending.results import WITHOUT_LOANS
from rotables.tables.readiness.groups import Group, Needs
from rotables.tables.readiness.results import BACKORDERS_AT_MOST
from rotables.tables.totals import results_by_time

_MOST_PICTURES = 12
_VISIBLE = 1e-3
# In pixels.
_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 440, 190, 16, 46, 146
_MOST_LABELLED = 10
"""Bars."""


def lending_sections(study: Study) -> list[str]:
    """The subject's stock with its loans, and the same stock without any."""
    results = results_by_time(study.stocks[study.subject])
    if WITHOUT_LOANS not in results:
        return []
    rows, catalogue = study.rows, study.catalogue
    without = results[WITHOUT_LOANS][0]
    base = label_codes(catalogue.base_labels)
    by_base = {
        "Backorders without loans": without,
        "With them": rows.backorders,
        "Borrowed in the pool": rows.numbers("lateral_rate"),
        "From outside": rows.numbers("emergency_rate"),
    }
    columns: dict[str, list[object]] = {
        "Base": catalogue.base_labels.take(first_rows(base)).to_pylist()
    }
    columns |= {
        name: list(map(figure, np.bincount(base, v).tolist())) for name, v in by_base.items()
    }
    unit = catalogue.unit("rate_unit") or "unit of time"
    words = [
        f"With loans this stock has {figure(rows.backorders.sum())} backorders.",
        f"Without any, it would have {figure(without.sum())}.",
        f"Borrowing is in units per {unit}. Within a pool it is approximate.",
    ]
    if study.plan and (apart := study.spent_without_loans) is not None:
        saved = apart - study.plan.spent
        difference = f"{abs(saved):,.2f} {'more' if saved >= 0 else 'less'}"
        words.insert(0, f"Doing as well without loans would cost {apart:,.2f}: {difference}.")
    return [
        "<h2>What lending saves</h2>",
        paragraphs([" ".join(words)]),
        listing(columns, (), "bases"),
    ]


def readiness_sections(study: Study) -> list[str]:
    """For each fleet at each base, worst first."""
    laws = {label: results_by_time(e).get(BACKORDERS_AT_MOST) for label, e in study.stocks.items()}
    at_most = {label: law[0] for label, law in laws.items() if law is not None}
    if study.subject not in at_most:
        return []
    groups = list(Needs.of(study.catalogue).groups())
    down = [{label: group.down_at_most(law) for label, law in at_most.items()} for group in groups]
    order = np.argsort(
        [d[study.subject][g.most_down] for g, d in zip(groups, down, strict=True)], kind="stable"
    )
    names = study.rows.group_names
    columns: dict[str, list[object]] = {
        "Base": [names[groups[n].number] for n in order],
        "Systems": [f"{groups[n].systems:,}" for n in order],
        "Required": [f"{groups[n].systems - groups[n].most_down:,}" for n in order],
    }
    for label in at_most:
        columns[f"Readiness, {label.lower()}"] = [
            f"{down[n][label][groups[n].most_down]:.1%}" for n in order
        ]
    pictures = [
        _picture(names[groups[n].number], groups[n], down[n]) for n in order[:_MOST_PICTURES]
    ]
    remark = (
        "Readiness is the share of time with enough systems up. The bars are the shares of time "
        "with so many down, and those left of the dashes count as ready."
    )
    if len(groups) > _MOST_PICTURES:
        remark += f" They are drawn for the {_MOST_PICTURES} worst."
    return [
        "<h2>Systems down at each base</h2>",
        paragraphs([remark]),
        listing(columns, (), "bases"),
        f'<div class="charts even">{"".join(pictures)}</div>',
    ]


def _picture(name: str, group: Group, down_at_most: dict[str, np.ndarray]) -> str:
    """A dashed line parts the counts that are allowed from the others."""
    laws = {label: np.diff(chances, prepend=0) for label, chances in down_at_most.items()}
    highest = np.max(list(laws.values()), 0)
    bars = (
        min(max(np.flatnonzero(highest > _VISIBLE).max(), group.most_down + 1), group.systems) + 1
    )
    slot = (_WIDTH - 2 * _LEFT) / bars
    width = 0.8 * slot / len(laws)
    shapes = [
        svg_text(_LEFT, 16, name[:36], "start"),
        svg_text(_WIDTH / 2, _HEIGHT - 6, "Systems down"),
    ]
    for number, (label, law) in enumerate(laws.items()):
        right = _WIDTH - _LEFT - 56 * (len(laws) - 1 - number)
        shapes.append(svg_text(right, 16, label, "end", COLOURS[label]))
        for count, share in enumerate(law[:bars]):
            x = _LEFT + slot * (count + 0.1) + width * number
            height = share / highest.max() * (_BOTTOM - _TOP)
            outline = f"M{x:.1f} {_BOTTOM}h{width:.1f}v{-height:.1f}h{-width:.1f}z"
            shapes.append(f'<path d="{outline}" fill="{COLOURS[label]}"/>')
            if bars * len(laws) <= _MOST_LABELLED or count == law.argmax():
                shapes.append(svg_text(x + width / 2, _BOTTOM - height - 4, f"{share:.0%}"))
    for count in range(0, bars, -(-bars // _MOST_LABELLED)):
        shapes.append(svg_text(_LEFT + slot * (count + 0.5), _BOTTOM + 16, str(count)))
    limit = _LEFT + slot * (group.most_down + 1)
    shapes.append(
        f'<path d="M{limit:.1f} {_TOP - 16}V{_BOTTOM}" stroke="#333" stroke-dasharray="4"/>'
    )
    return svg_around(shapes, "The share of time with so many systems down", _WIDTH, _HEIGHT)
