"""A stock list's units by status, matched to the rows of a catalogue by their labels."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.tables.keys import rows_like
from rotables.tables.reading_options import STATUSES


class Holdings(NamedTuple):
    """Units by status, for each row. All are 0 where no status was given."""

    at_base: dict[str, np.ndarray]
    at_depot: dict[str, np.ndarray]
    """The part's, on all its rows."""


def holdings_by_row(table: pa.Table, listed: pa.Table | None) -> Holdings:
    """From a sheet's table and its ``holdings``."""
    if listed is None:
        nothing = dict.fromkeys(STATUSES, np.zeros(len(table), int))
        return Holdings(nothing, nothing)
    keys = ["part", "base"] if "base" in listed.column_names else ["part"]
    return Holdings(
        at_base=_looked_up(table, listed.filter(pc.invert(listed["at_depot"])), keys),
        at_depot=_looked_up(table, listed.filter(listed["at_depot"]), ["part"]),
    )


def _looked_up(table: pa.Table, listed: pa.Table, keys: list[str]) -> dict[str, np.ndarray]:
    place = rows_like(table, listed, keys)
    return {name: np.append(listed[name].to_numpy(), 0)[place] for name in STATUSES}
