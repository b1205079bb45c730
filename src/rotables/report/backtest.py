"""Promised beside delivered, as text and as a page."""

from collections.abc import Sequence
from html import escape

import pyarrow as pa

from rotables.report.document import document, figure, table_html
from rotables.report.terminal import format_columns

_METHODS = {"fit": "This fit", "poisson": "Plain Poisson"}
_TITLES = {
    "delivered_fill_rate_all": "Delivered fill rate, all parts",
    "delivered_fill_rate": "Delivered fill rate, scored parts",
}
_BARS = (
    ("promised_fill_rate", "promised", "#b8c4d0"),
    ("delivered_fill_rate_all", "delivered over all parts", "#1f5fa8"),
    ("delivered_fill_rate", "delivered on scored parts", "#7ba3d0"),
)


def _columns(table: pa.Table) -> dict[str, list[str]]:
    columns = {"": [_METHODS[method] for method in table["method"].to_pylist()]}
    for name in table.column_names[1:]:
        is_share = "fill_rate" in name or name.endswith("availability")
        cells = [f"{v:.1%}" if is_share else figure(v) for v in table[name].to_pylist()]
        columns[_TITLES.get(name, name.replace("_", " ").capitalize())] = cells
    return columns


def backtest_text(table: pa.Table) -> str:
    """A line for each figure, and a column for each method."""
    (_, methods), *figures = _columns(table).items()
    by_method = {m: [cells[n] for _, cells in figures] for n, m in enumerate(methods)}
    return format_columns({"": [name for name, _ in figures], **by_method}, methods)


def backtest_page(source: str, table: pa.Table, account: Sequence[str]) -> str:
    """The whole page."""
    shapes = []
    for number, row in enumerate(table.to_pylist()):
        top = 16 + 114 * number
        shapes.append(f'<text y="{top + 48}" font-weight="bold">{_METHODS[row["method"]]}</text>')
        for place, (name, kind, colour) in enumerate(_BARS):
            share = row[name]
            y = top + 30 * place
            shapes.append(
                f'<rect x="120" y="{y}" width="{400 * share:.1f}" height="26" fill="{colour}"/>'
                f'<text x="{128 + 400 * share:.1f}" y="{y + 18}">{share:.1%} {kind}</text>'
            )
    sections = [
        "<h2>Fill rate over the periods that were held out</h2>",
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 240" role="img" font-size="14">'
        f"<title>Promised and delivered fill rates</title>{''.join(shapes)}</svg>",
        table_html(_columns(table)),
        "<h2>How the input was read</h2>",
        *(f"<p>{escape(line)}</p>" for line in account),
    ]
    return document(f"Backtest of {source}", sections)
