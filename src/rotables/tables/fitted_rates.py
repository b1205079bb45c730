"""What the keys ``history`` and ``rates`` add to a catalogue: its demand, and what it lacks."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.models.two_echelon.forms import POOLED
from rotables.tables.advice import ANY_VALUE, column_key
from rotables.tables.headers import Vocabulary
from rotables.tables.reading_options import Reading, unit_named
from rotables.tables.sheet import PastDemand, Sheet
from rotables.tables.sources import RawTable
from rotables.tables.units import Unit

_OF_DEMAND = (
    *("demand_rate", "demand_mean", "demand_sd"),
    *("variance_to_mean", "demand_rate_cv", "order_size"),
)
_ALWAYS_KEPT = (*_OF_DEMAND, "part", "base", "rate_unit")


class Rates(NamedTuple):
    """A table of rates, and how it came about."""

    table: RawTable
    account: tuple[str, ...]
    past: PastDemand | None = None


class Fitter(Protocol):
    """What turns a history into rates. It lies in a later layer, which needs this one."""

    @property
    def vocabulary(self) -> Vocabulary:
        """That of a history."""

    def rates(self, history: RawTable, parts: pa.Array | None) -> Rates:
        """Also for those of the ``parts`` that have no record."""


def refuse_keys_of_a_history(reading: Reading) -> None:
    """For a run that has none. Times may be dates too."""
    options = reading.history
    shared = ("columns", "date_order") if reading.has_times else ("columns",)
    given = [name for name, value in vars(options).items() if value and name not in shared]
    given += [spelling.entry_name("columns", name) for name in options.columns]
    if given:
        raise InputError(f"{given[0]} is about a history, but none is given as history=")


def rates_beside(
    others: Mapping[str, Sheet],
    tables: Mapping[str, RawTable],
    vocabulary: Vocabulary,
    fitter: Fitter | None,
) -> Rates:
    """Those that were given or fitted, less the columns that the other tables have."""
    if "rates" in tables:
        rates = Rates(tables["rates"], ())
    else:
        assert fitter
        listing = others.get("parts") or others.get("input")
        has_parts = listing is not None and "part" in listing.table.column_names
        parts = listing.table["part"].unique() if listing and has_parts else None
        rates = fitter.rates(tables["history"], parts)
    name, cells = rates.table
    elsewhere = {column for sheet in others.values() for column in sheet.table.column_names}
    meanings = vocabulary.meanings(cells.headers)
    if not {"demand_rate", "demand_mean"} & set(meanings):
        remedy = f"Make it with fit, or name its header with {column_key('demand_rate', ANY_VALUE)}"
        raise InputError(f"{name}: column demand_rate is missing. {remedy}")
    kept = [
        place
        for place, (header, meaning) in enumerate(zip(cells.headers, meanings, strict=True))
        if meaning in (*_ALWAYS_KEPT, "time_unit") or (meaning or header) not in elsewhere
    ]
    dropped = [repr(header) for place, header in enumerate(cells.headers) if place not in kept]
    lines = [f"{name}: not used, as another table has it: {', '.join(dropped)}"] * bool(dropped)
    cells = cells._replace(
        headers=[cells.headers[place] for place in kept],
        columns=[cells.columns[place] for place in kept],
    )
    return Rates(RawTable(name, cells), (*rates.account, *lines), rates.past)


def with_rates(
    others: Mapping[str, Sheet], rates: Sheet, account: Sequence[str], reading: Reading
) -> dict[str, Sheet]:
    """All the sheets by key. The rates replace any demand that the others have."""
    sheets = {key: _without_demand(sheet, rates.name) for key, sheet in others.items()}
    rates = dataclasses.replace(rates, account=(*account, *rates.account), is_fitted=True)
    others_name_one = any("rate_unit" in sheet.table.column_names for sheet in others.values())
    if "rate_unit" in rates.table.column_names and (reading.rate_unit or others_name_one):
        # As a header would state it, so that the rates are converted.
        unit = unit_named(f"{rates.name}: rate_unit", str(rates.table["rate_unit"][0]))
        units = {**rates.units, "demand_rate": Unit(period=unit)}
        rates = dataclasses.replace(rates, table=rates.table.drop_columns("rate_unit"), units=units)
    return sheets | {"rates": rates}


def _without_demand(sheet: Sheet, rates: str) -> Sheet:
    replaced = [name for name in _OF_DEMAND if name in sheet.table.column_names]
    if not replaced:
        return sheet
    headers = ", ".join(repr(sheet.written.get(name, name)) for name in replaced)
    line = f"{sheet.name}: not used, as {rates} gives the demand: {headers}"
    return dataclasses.replace(sheet, table=sheet.table.drop_columns(replaced)).noting(line)


def with_quick_method(
    sheet: Sheet,
    model: Model,
    options: Choices,
    values: Mapping[str, np.ndarray],
    part_of_row: np.ndarray,
    replaced: Collection[str],
) -> Sheet:
    """Name ``pooled_turnaround`` for the lumpy parts with both repair and scrap, if none is named.

    Their exact form takes minutes for each under an uncertain rate. As a column, the method goes
    into the output, which so reads back with the same results.
    """
    is_named = options.get("method") is not None or "method" in sheet.table.column_names
    if is_named or POOLED not in model.methods or "variance_to_mean" not in values:
        return sheet
    scrapped = values.get("condemnation_fraction", np.zeros(len(part_of_row)))
    has_both = ((scrapped > 0) & (scrapped < 1)) | ("condemnation_fraction" in replaced)
    takes_it = np.bincount(part_of_row, has_both & (values["variance_to_mean"] > 1)) > 0
    if not takes_it.any():
        return sheet
    method = pa.array(np.full(len(part_of_row), POOLED), mask=~takes_it[part_of_row])
    line = (
        f"{takes_it.sum():,} lumpy parts with both repair and scrap take the method {POOLED}. "
        f"Where that is an approximation, is_exact is 0; {spelling.model_key('method', 'exact')} "
        "is much slower"
    )
    return dataclasses.replace(sheet, table=sheet.table.append_column("method", method)).noting(
        line
    )
