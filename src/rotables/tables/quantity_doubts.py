"""A row is one unit only if no column could be its quantity."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.tables.advice import column_key
from rotables.tables.keys import as_text, first_rows, label_codes
from rotables.tables.notation import parse, with_leading_minus
from rotables.tables.questions import ask
from rotables.tables.sheet import Sheet
from rotables.tables.units import words_of

NO_COLUMN = "none"
"""As the header in ``columns``, it says that the table has no such column."""

_ROWS_SAMPLED = 5_000
_OF_OTHER_NUMBERS = {
    *("no", "nr", "number", "#", "id", "ref", "code", "doc", "document", "order", "wo", "serial"),
    *("line", "row", "year", "month", "week", "day", "days", "hours", "price", "cost", "value"),
    *("balance", "tsn", "csn", "tso", "ata", "priority", "bin"),
}
_LARGEST_SMALLEST = 100
"""Some quantity in a list is no larger, unlike the numbers of documents or vehicles."""


def ask_if_any_could_be(name: str, sheet: Sheet, unknown: Iterable[str]) -> None:
    """``name`` is the quantity's column, which the sheet lacks."""
    sample = sheet.table[:_ROWS_SAMPLED]
    likely = [header for header in unknown if _could_be_quantities(header, sample)]
    if likely:
        ask(
            f"{sheet.name}: is {' or '.join(map(repr, likely))} the quantity? If so, add "
            f"{column_key(name, likely[0])}. If each row is one unit, add "
            f"{column_key(name, NO_COLUMN)}"
        )


def _could_be_quantities(header: str, table: pa.Table) -> bool:
    words = words_of(header)
    counts_something = words[1:2] == ["of"]
    if _OF_OTHER_NUMBERS & set(words) and not (
        counts_something or {"qty", "quantity"} & set(words)
    ):
        return False
    cells = as_text(table[header])
    is_filled = pc.not_equal(cells, "").to_numpy()
    if not is_filled.any() or pc.any(pc.match_substring_regex(cells, r"^0\d")).as_py():
        return False
    sizes = np.abs(parse(with_leading_minus(cells), ".", strict=False).values[is_filled])
    if not np.isfinite(sizes).all() or (sizes == 1).all() or sizes.min() > _LARGEST_SMALLEST:
        return False
    is_a_counter = len(sizes) > 3 and (np.diff(sizes) == 1).all()
    return not (is_a_counter or _describes_parts(cells, table))


def _describes_parts(cells: pa.ChunkedArray, table: pa.Table) -> bool:
    """Whether the parts have several rows each, and it is the same on all of them."""
    if "part" not in table.column_names:
        return False
    part = label_codes(table["part"])
    codes = label_codes(cells)
    return bool(
        len(part) >= 2 * (part.max() + 1) and (codes[first_rows(part)][part] == codes).all()
    )
