"""The frame and the tables of a self-contained HTML page. All text in them is escaped."""

from collections.abc import Collection, Mapping, Sequence
from html import escape
from importlib import resources

from rotables.declaring.display import format_cell

TOP_ROWS = 10
"""What a page shows of a list before it is opened."""


def document(title: str, sections: Sequence[str]) -> str:
    """A page of these pieces of HTML."""
    style, script = (
        resources.files(__package__).joinpath(f"document.{kind}").read_text("utf-8")
        for kind in ("css", "js")
    )
    body = "\n".join(filter(None, sections))
    script = f"<script>{script}</script>" if 'class="list"' in body else ""
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body>\n"
        f"<h1>{escape(title)}</h1>\n{body}\n{script}</body></html>\n"
    )


def paragraphs(lines: Sequence[str]) -> str:
    """One for each line."""
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def table_html(columns: Mapping[str, Sequence[object]], text: Collection[str] = ()) -> str:
    """The first column and the ``text`` ones go to the left, and figures to the right."""
    kinds = [' class="t"' if n == 0 or name in text else "" for n, name in enumerate(columns)]
    head = "".join(f"<th{k}>{escape(name)}</th>" for k, name in zip(kinds, columns, strict=True))
    cells = [
        [f"<td{kind}>{escape(format_cell(cell) if kind else str(cell))}" for cell in column]
        for kind, column in zip(kinds, columns.values(), strict=True)
    ]
    body = "".join(f"<tr>{''.join(row)}\n" for row in zip(*cells, strict=True))
    return (
        f'<div class="wide"><table><thead><tr>{head}</thead><tbody>\n{body}</tbody></table></div>'
    )


def full_list(label: str, columns: Mapping[str, Sequence[object]], text: Collection[str]) -> str:
    """A table that opens on a click, and can be searched and sorted."""
    return (
        f'<details class="list"><summary>{escape(label)}</summary>'
        '<input type="search" placeholder="Search" aria-label="Search"> <output></output>'
        f"{table_html(columns, text)}</details>"
    )


def first_rows_html(columns: Mapping[str, Sequence[object]], text: Collection[str]) -> str:
    """The head of such a list."""
    return table_html({name: cells[:TOP_ROWS] for name, cells in columns.items()}, text)


def figure(value: float) -> str:
    """A number with about three digits that matter, or all before the point."""
    size = abs(value)
    places = 0 if size >= 100 or not size else 1 if size >= 10 else 2 if size >= 1 else 3
    return f"{value:,.{places}f}"
