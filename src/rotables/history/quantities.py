"""From a history's numbers to its demand: which sign that has, and what is left out."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.declaring.parameters import Domain, Parameter
from rotables.tables.notation import with_dashes_as_zeros, with_leading_minus
from rotables.tables.numbers import NumberReader
from rotables.tables.questions import ask
from rotables.tables.sheet import Faults, Sheet

QUANTITY = Parameter("quantity", "Units", Domain(-1e100))
_MOST_RETURNS = 1 / 3
"""The share of the quantities that may be negative, and still be taken for returns unasked."""


def read_quantities(sheet: Sheet, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Some columns, with NaN for an empty cell."""
    table = pa.table({name: _in_our_notation(sheet.table[name]) for name in names})
    faults = Faults(dataclasses.replace(sheet, table=table))
    values = NumberReader(faults, [dataclasses.replace(QUANTITY, name=n) for n in names]).read()
    faults.raise_any()
    return values


def _in_our_notation(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The patterns are slow, so they are kept for a column that needs them."""
    if not pa.types.is_string(cells.type):
        return cells
    if not pc.any(pc.match_substring_regex(cells.unique(), r"[-–—)]\s*$")).as_py():
        return cells
    return with_leading_minus(with_dashes_as_zeros(cells))


def sign_of_demand(sheet: Sheet, units: np.ndarray, given: str | None) -> int:
    """A history cannot be all returns, and a few negative quantities among many are returns."""
    if given:
        return 1 if given == "positive" else -1
    negative, positive = int((units < 0).sum()), int((units > 0).sum())
    if positive and negative > _MOST_RETURNS * (negative + positive):
        ask(
            f"{sheet.name}: {negative:,} quantities are negative and {positive:,} are positive. "
            f"Which are the demand? Add {spelling.key('demand_sign', 'negative')} or "
            f"{spelling.key('demand_sign', 'positive')}"
        )
    return -1 if negative > positive else 1


def without_returns(sheet: Sheet, units: np.ndarray) -> np.ndarray:
    """Those are negative. NaN stays."""
    returns = units[units < 0]
    if len(returns):
        sheet.warn(
            f"{len(returns):,} negative quantities, of {-returns.sum():,.6g} units, are taken as "
            "returns and left out, since a return does not undo the need for stock"
        )
    fractions = int((units > np.floor(np.maximum(units, 0))).sum())
    if fractions:
        sheet.warn(f"{fractions:,} quantities are fractions, and count as they are")
    return np.maximum(units, 0)
