"""Bring the columns of a run's tables to one unit for times and one for rates.

Each of the two units is the first of these that there is:

1. the one that is *named*, by the key or the column ``rate_unit`` or ``time_unit``;
2. the shortest that a header *states*, as in "TAT (days)";
3. that of the other kind.

A column that states another unit gets a factor, which applies when its numbers are read. A *bare*
column states none, and is taken to match. If nothing names or states a unit, none is needed.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.tables.keys import as_text
from rotables.tables.planning_columns import table_parameters
from rotables.tables.questions import ask
from rotables.tables.reading_options import DAYS, Reading, unit_named
from rotables.tables.sheet import Sheet
from rotables.tables.units import Unit

UNKNOWN_UNIT = "unknown"
"""What ``fit`` writes as the ``time_unit`` of times that cannot be in its periods."""

_Kinds = Mapping[str, str]
"""For each parameter that has a unit, "rate" or "time"."""


class _Units(NamedTuple):
    rate: str
    time: str


class _Evidence(NamedTuple):
    """What a run says about the unit of one kind of column."""

    kind: str
    named: str | None
    stated: dict[str, str]
    """Each unit that a header states, with the first column that does."""
    bare: list[str]


def with_units(sheets: Sequence[Sheet], model: Model, reading: Reading) -> list[Sheet]:
    """Settle the units. They become columns, so that an output reads back without being told."""
    _refuse_a_mixture(sheets, lambda unit: unit.currency, "currencies")
    refuse_mixed_usage(sheets)
    kinds: _Kinds = {p.name: p.unit for p in table_parameters(model) if p.unit}
    rates = _evidence("rate", reading.rate_unit, sheets, kinds, reading.given)
    times = _evidence("time", reading.time_unit, sheets, kinds, reading.given)
    _ask_about_fitted_rates(sheets, rates, times)
    if any(_durations(sheet, kinds) for sheet in sheets):
        # Durations bring their own unit, and only need to be told which one to become.
        _require_a_time_unit(sheets, kinds, times)
    elif reading.rate_unit or reading.time_unit:
        _require_both_units(rates, times)
    if not (rates.named or rates.stated or times.named or times.stated):
        return [dataclasses.replace(sheet, factors=_header_factors(sheet)) for sheet in sheets]

    units = _Units(rate=_settled(rates, times), time=_settled(times, rates))
    assumed = [name for evidence in (rates, times) if not evidence.named for name in evidence.bare]
    converted = [_converted(sheet, kinds, units) for sheet in sheets]
    last = converted[-1].noting(_account(units, assumed))
    return [*converted[:-1], dataclasses.replace(last, guessed_units=bool(assumed))]


def _ask_about_fitted_rates(sheets: Sequence[Sheet], rates: _Evidence, times: _Evidence) -> None:
    """A fit's unit is its history's period, which says nothing of any other table's times."""
    fitted = next((sheet for sheet in sheets if _looks_fitted(sheet)), None)
    has_time_unit = times.named or times.stated
    if fitted is None:
        return
    if not (rates.named or _stated_period(fitted, "demand_rate")):
        if fitted.is_fitted and has_time_unit:
            ask(
                f"{fitted.name}: how long is a period? The times have a unit, and the demand has "
                f"none. Add {spelling.key('period', 'month')} or another unit"
            )
        return
    is_doubted = UNKNOWN_UNIT in _words_under(fitted, "time_unit")
    for sheet in sheets if not has_time_unit else ():
        bare = [name for name in sheet.table.column_names if name in times.bare]
        if bare and (sheet is not fitted or is_doubted):
            reason = "is too long to be in" if sheet is fitted else "need not be in"
            ask(
                f"{sheet.name}: {sheet.written.get(bare[0], bare[0])!r} states no unit, and "
                f"{reason} the {rates.named}s of the history. Add "
                f"{spelling.key('time_unit', 'day')} or another unit"
            )
            return


def _looks_fitted(sheet: Sheet) -> bool:
    return sheet.is_fitted or {"demand_rate_cv", "rate_unit"} <= set(sheet.table.column_names)


def _words_under(sheet: Sheet, key: str) -> list[str]:
    has_column = key in sheet.table.column_names
    return [*filter(None, as_text(sheet.table[key]).unique().to_pylist())] if has_column else []


def refuse_mixed_usage(sheets: Sequence[Sheet]) -> None:
    """Hours, cycles and miles cannot be converted."""
    _refuse_a_mixture(sheets, lambda unit: unit.usage, "measures of use")


def _refuse_a_mixture(sheets: Sequence[Sheet], measure: Callable[[Unit], str], what: str) -> None:
    place_of_measure = {
        measure(unit): f"{sheet.written.get(name, name)!r} in {sheet.name}"
        for sheet in sheets
        for name, unit in sheet.units.items()
        if measure(unit)
    }
    if place_of_measure.keys() & {"USD", "CAD", "AUD", "NZD"}:
        place_of_measure.pop("$", None)  # The bare sign agrees with any one dollar.
    if len(place_of_measure) > 1:
        one, other, *_ = (f"{place} has {unit}" for unit, place in place_of_measure.items())
        raise InputError(f"{one}, but {other}. Such {what} cannot be converted; use one")


def _evidence(
    kind: str, by_key: str | None, sheets: Sequence[Sheet], kinds: _Kinds, given: frozenset[str]
) -> _Evidence:
    """A parameter that is ``given`` by a key has no header, and so is bare."""
    stated: dict[str, str] = {}
    bare = [name for name in sorted(given) if kinds.get(name) == kind]
    for sheet in sheets:
        for name in sheet.table.column_names:
            if kinds.get(name) != kind:
                continue
            if period := _stated_period(sheet, name):
                stated.setdefault(period, name)
            elif not pa.types.is_duration(sheet.table[name].type):
                bare.append(name)
    return _Evidence(kind, _named_unit(sheets, f"{kind}_unit", by_key), stated, bare)


def _stated_period(sheet: Sheet, name: str) -> str:
    """A deviation that states none has that of its mean."""
    period = sheet.units.get(name, Unit()).period
    if not period and name == "demand_sd":
        return _stated_period(sheet, "demand_mean")
    return period


def _named_unit(sheets: Sequence[Sheet], key: str, by_key: str | None) -> str | None:
    """The unit that a key, or the columns of its name, give. They must all agree."""
    units = {by_key} if by_key else set()
    for sheet in sheets:
        words = set(_words_under(sheet, key)) - {UNKNOWN_UNIT}
        units |= {unit_named(f"{sheet.name}: {key}", word) for word in words}
        if len(units) > 1:
            raise InputError(
                f"{sheet.name}: {key} is both {' and '.join(sorted(units))}; there can be only one"
            )
    return units.pop() if units else None


def _durations(sheet: Sheet, kinds: _Kinds) -> list[str]:
    """The times whose cells are spans of time, and not numbers."""
    fields = sheet.table.schema
    return [f.name for f in fields if kinds.get(f.name) == "time" and pa.types.is_duration(f.type)]


def _require_a_time_unit(sheets: Sequence[Sheet], kinds: _Kinds, times: _Evidence) -> None:
    if not times.named:
        sheet = next(sheet for sheet in sheets if _durations(sheet, kinds))
        raise InputError(
            f"{sheet.name}: column {_durations(sheet, kinds)[0]} holds durations. Set time_unit, "
            "such as day, and rate_unit if rates are per another unit"
        )


def _require_both_units(rates: _Evidence, times: _Evidence) -> None:
    """One who sets a unit probably has two, so the other is not guessed."""
    if not all(evidence.named or evidence.stated for evidence in (rates, times)):
        raise InputError(
            "rate_unit and time_unit go together; set both, or neither if they are the same"
        )


def _settled(evidence: _Evidence, other_kind: _Evidence) -> str:
    if evidence.named:
        return evidence.named
    if other_kind.named and not evidence.stated:
        return other_kind.named
    candidates = evidence.stated or other_kind.stated
    if len(candidates) > 1 and evidence.bare:
        others = " and ".join(f"{name} has {unit}s" for unit, name in candidates.items())
        raise InputError(
            f"{evidence.bare[0]} states no unit, while {others}. Put its unit in its header, "
            f"or set {evidence.kind}_unit"
        )
    return min(candidates, key=DAYS.__getitem__)


def _account(units: _Units, assumed: list[str]) -> str:
    line = f"times are in {units.time}s, and rates per {units.rate}"
    if not assumed:
        return line
    names = ", ".join(dict.fromkeys(assumed))
    return f"{line}. These state no unit, and are taken to match: {names}"


def _header_factors(sheet: Sheet) -> dict[str, float]:
    """Such as the 1,000 of "Price (k€)"."""
    return {name: unit.factor for name, unit in sheet.units.items()}


def _converted(sheet: Sheet, kinds: _Kinds, units: _Units) -> Sheet:
    table = sheet.table
    factors = _header_factors(sheet)
    for name in table.column_names:
        if name in kinds and (period := _stated_period(sheet, name)):
            factors[name] = factors.get(name, 1) * _factor(name, kinds[name], period, units)
    for name in _durations(sheet, kinds):
        times = table[name].to_numpy() / np.timedelta64(1, "D") / DAYS[units.time]
        table = _replaced(table, name, pa.array(times, from_pandas=True))
        factors[name] = 1
    table = _with_unit_column(table, "rate_unit", units.rate)
    table = _with_unit_column(table, "time_unit", units.time)
    time_scale = DAYS[units.time] / DAYS[units.rate]
    return dataclasses.replace(sheet, table=table, factors=factors, time_scale=time_scale)


def _factor(name: str, kind: str, period: str, units: _Units) -> float:
    """What brings a column from the ``period`` that it states to the common unit."""
    if kind == "time":
        return DAYS[period] / DAYS[units.time]
    times_as_long = DAYS[period] / DAYS[units.rate]
    # It is the variance of demand that grows with time.
    return 1 / (math.sqrt(times_as_long) if name == "demand_sd" else times_as_long)


def _with_unit_column(table: pa.Table, key: str, unit: str) -> pa.Table:
    """A column that already names the unit stays as it is written."""
    if key not in table.column_names:
        return table.append_column(key, pa.repeat(unit, len(table)))
    if set(as_text(table[key]).unique().to_pylist()) - {"", UNKNOWN_UNIT}:
        return table
    return _replaced(table, key, pa.repeat(unit, len(table)))


def _replaced(table: pa.Table, name: str, cells: pa.Array) -> pa.Table:
    return table.set_column(table.column_names.index(name), name, cells)
