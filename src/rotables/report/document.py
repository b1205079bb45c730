"""The frame and the tables of a self-contained HTML page. All text in them is escaped."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from html import escape
from importlib import resources
from typing import NamedTuple

import numpy as np

from rotables.declaring.display import format_cell

TOP_ROWS = 10
"""What a page shows of a list before it is opened."""
_MOST_COLUMNS_ON_A_PHONE = 3
"""There, a wider table shows each row as a block, with the headers beside the cells."""

Columns = Mapping[str, Sequence[object]]


class PartLink(NamedTuple):
    """A cell that opens a part's own section."""

    label: str
    part: int


def document(title: str, sections: Sequence[str]) -> str:
    """A page of these pieces of HTML."""
    style, script = (
        resources.files(__package__).joinpath(f"document.{kind}").read_text("utf-8")
        for kind in ("css", "js")
    )
    body = "\n".join(filter(None, sections))
    script = f"<script>{script}</script>" if "<details" in body else ""
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body>\n"
        f"<h1>{escape(title)}</h1>\n{body}\n{script}</body></html>\n"
    )


def paragraphs(lines: Sequence[str]) -> str:
    """One for each line that has any words."""
    return "".join(f"<p>{escape(line)}</p>" for line in lines if line)


def bullets(lines: Sequence[str]) -> str:
    """One for each line."""
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def table_html(columns: Columns, text: Collection[str] = ()) -> str:
    """The first column and the ``text`` ones go to the left, and figures to the right."""
    return table_around(head_html(columns, text), rows_html(columns, text))


def table_around(head: str, rows: Sequence[str]) -> str:
    """For many tables with one head."""
    return f'<div class="wide">{head}<tbody>\n{"".join(rows)}</tbody></table></div>'


def head_html(columns: Columns, text: Collection[str]) -> str:
    """The opening of a table. Its style holds the headers again, for a phone's layout."""
    kinds = _kinds(columns, text)
    headers = "".join(f"<th{k}>{escape(name)}</th>" for k, name in zip(kinds, columns, strict=True))
    if len(columns) <= _MOST_COLUMNS_ON_A_PHONE:
        return f"<table><thead><tr>{headers}</thead>"
    labels = ";".join(f"--h{n}:'{_in_a_style(name)}'" for n, name in enumerate(columns, 1))
    return f'<table class="blocks" style="{labels}"><thead><tr>{headers}</thead>'


def rows_html(columns: Columns, text: Collection[str]) -> list[str]:
    """The rows of a table."""
    cells = [
        _words_html(column) if kind else _figures_html(column)
        for kind, column in zip(_kinds(columns, text), columns.values(), strict=True)
    ]
    return [f"<tr>{''.join(row)}</tr>\n" for row in zip(*cells, strict=True)]


def _kinds(columns: Columns, text: Collection[str]) -> list[str]:
    return [' class="t"' if n == 0 or name in text else "" for n, name in enumerate(columns)]


def _words_html(column: Sequence[object]) -> list[str]:
    """Parts and sites come up many times, and each is escaped once."""
    known = {cell: f'<td class="t">{_text_html(cell)}' for cell in set(column)}
    return [known[cell] for cell in column]


def _text_html(cell: object) -> str:
    if isinstance(cell, PartLink):
        return f'<a href="#p{cell.part}">{_text_html(cell.label)}</a>'
    is_plain = isinstance(cell, str) and cell.isprintable()
    return escape(str(cell) if is_plain else format_cell(cell))


def _figures_html(column: Sequence[object]) -> list[str]:
    """Figures have no line breaks, so a long column is escaped in one go."""
    escaped = escape("\n".join(map(str, column))).split("\n") if column else []
    return [f"<td>{cell}" for cell in escaped]


def _in_a_style(words: str) -> str:
    """As the content of a CSS string, where all but letters and digits go by their numbers."""
    return re.sub(r"[^A-Za-z0-9]", lambda match: f"\\{ord(match[0]):06x}", words)


def search_box() -> str:
    """The script finds what it searches."""
    return '<input type="search" placeholder="Search" aria-label="Search"> <output></output>'


def listing(columns: Columns, text: Collection[str], noun: str) -> str:
    """A table's first rows, and all of them in one that opens, and can be searched and sorted."""
    head = head_html(columns, text)
    rows = rows_html(columns, text)
    if len(rows) <= TOP_ROWS:
        return table_around(head, rows)
    return (
        f'<div class="top">{table_around(head, rows[:TOP_ROWS])}<p class="paper">These are the '
        f"first {TOP_ROWS}. To print all, open the list on the screen first.</p></div>"
        f'<details class="list"><summary>All {len(rows):,} {escape(noun)}</summary>'
        f"{search_box()}{table_around(head, rows)}</details>"
    )


def styled(values: np.ndarray, style: Callable[[float], str]) -> list[object]:
    """Many numbers as text. Counts and prices repeat, and each is formatted once."""
    distinct, place = np.unique(values, return_inverse=True)
    return np.array([*map(style, distinct.tolist())], object)[place].tolist()


def figure(value: float) -> str:
    """A number with about three digits that matter, or all before the point. NaN is none."""
    size = abs(value)
    if size >= 100 or not size:
        return f"{value:z,.0f}"
    if size >= 1:
        return f"{value:.1f}" if size >= 10 else f"{value:.2f}"
    return f"{value:z.3f}" if size == size else ""
