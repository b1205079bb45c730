"""How a table is to look as a sheet of a workbook."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa


class Styled(NamedTuple):
    """A sheet that is formatted to be read."""

    table: pa.Table
    by_column: Mapping[str, str] = {}
    """Number formats."""
    by_row: Sequence[str] = ()
    widths: Mapping[str, int] = {}
    """Where the cells are not to decide."""
    filtered: bool = False
    wrapped: bool = False
