"""Which of the planner's own columns say what a part is."""

import re
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.display import format_cell

_LONGEST_DESCRIPTION = 60


def our_columns(lines: pa.Table) -> list[str]:
    """A list has the part, then the planner's columns, and then ours, which begin with a site."""
    names = lines.column_names
    return names[names.index("base" if "base" in names else "from") :]


def planners_columns(lines: pa.Table) -> list[str]:
    """Those of a list that describe its parts, best first."""
    theirs = lines.drop_columns(["part", *our_columns(lines)])
    return best_descriptions({name: theirs[name] for name in theirs.column_names})


def best_descriptions(columns: Mapping[str, pa.ChunkedArray]) -> list[str]:
    """Headers, with any like "Description" first. A column without letters describes nothing."""
    in_words = [header for header, cells in columns.items() if _has_letters(cells)]
    return sorted(in_words, key=lambda header: not re.search("(?i)descr|name", header))


def first_part_in(lines: pa.Table) -> str:
    """The part of a list's first line, with its description."""
    part = format_cell(lines["part"][0].as_py())
    description = next((lines[name][0].as_py() for name in planners_columns(lines)), None)
    return f"{part} ({format_cell(description)[:_LONGEST_DESCRIPTION]})" if description else part


def _has_letters(cells: pa.ChunkedArray) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, r"\pL")).as_py())
