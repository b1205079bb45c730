"""The frame of a self-contained HTML page."""

from collections.abc import Sequence
from html import escape

_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1d232a;
max-width:68rem;margin:2rem auto;padding:0 1rem}
h1{font-size:1.6rem;margin-bottom:0}h2{font-size:1.15rem;margin:2.2rem 0 .3rem}
p{color:#4a5560;margin:.3rem 0 .8rem}svg{max-width:48rem}summary{cursor:pointer;margin-top:2rem}
div{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums}
th,td{padding:.25rem .7rem;text-align:right;border-bottom:1px solid #e3e6ea}
th{border-bottom:2px solid #9aa4ae;vertical-align:bottom}
tr>:first-child{text-align:left;padding-left:0;min-width:10rem;max-width:20rem;overflow-wrap:anywhere}
"""


def document(title: str, sections: Sequence[str]) -> str:
    """A page of these pieces of HTML."""
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>\n"
        f"<h1>{escape(title)}</h1>\n" + "\n".join(sections) + "\n</body></html>\n"
    )


def figure(value: float) -> str:
    """A number with about three digits that matter, or all before the point."""
    size = abs(value)
    if 0 < size < 0.0005:
        return "< 0.001"
    return (
        f"{value:,.{0 if size >= 100 or not size else 1 if size >= 10 else 2 if size >= 1 else 3}f}"
    )
