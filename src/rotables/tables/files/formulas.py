"""Keep a spreadsheet from running a CSV cell as a formula, in a way that reading undoes.

Text that starts with =, +, - or @ gets an apostrophe in front. So does text that would look like
such a guarded cell already.
"""

import pyarrow as pa
import pyarrow.compute as pc

_RISKY = r"^'*[=+\-@\t\r]"
_SIGNED_NUMBER = r"^[+-](\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?$"


def guarded(cells: pa.ChunkedArray, *, keep_numbers: bool) -> pa.ChunkedArray:
    """Guard the cells. A signed number cannot be a formula, but an identifier must stay text."""
    risky = pc.match_substring_regex(cells, _RISKY)
    if not pc.any(risky).as_py():
        return cells
    if keep_numbers:
        risky = pc.and_not(risky, pc.match_substring_regex(cells, _SIGNED_NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)


def unguarded(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The text as it was before it was guarded."""
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    marked = pc.match_substring_regex(cells, "^'" + _RISKY[1:])
    return pc.if_else(marked, pc.utf8_slice_codeunits(cells, 1), cells)
