"""Bring the columns of a run's tables to one unit for times and one for rates."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.tables.keys import as_text
from rotables.tables.planning_columns import table_parameters
from rotables.tables.reading_options import DAYS, Reading, unit_named
from rotables.tables.sheet import Sheet

_OTHER = {"rate": "time", "time": "rate"}


def with_units(sheets: Sequence[Sheet], model: Model, reading: Reading) -> list[Sheet]:
    """Settle the units. They become columns, so that an output reads back without being told."""
    kinds = {p.name: p.unit for p in table_parameters(model) if p.unit}
    for field, what in (("currency", "currencies"), ("usage", "measures of use")):
        _refuse_a_mixture(sheets, field, what)
    stated: dict[str, dict[str, str]] = {kind: {} for kind in _OTHER}
    bare = {kind: [n for n in sorted(reading.given) if kinds.get(n) == kind] for kind in _OTHER}
    for sheet in sheets:
        for name in (name for name in sheet.table.column_names if name in kinds):
            if period := _period(sheet, name):
                stated[kinds[name]].setdefault(period, name)
            elif not pa.types.is_duration(sheet.table[name].type):
                bare[kinds[name]].append(name)
    named = {kind: unit for kind in _OTHER if (unit := _named(sheets, f"{kind}_unit", reading))}
    if spans := [(s, n) for s in sheets for n in _durations(s, kinds)]:
        if "time" not in named:
            raise InputError(
                f"{spans[0][0].name}: column {spans[0][1]} holds durations. Set time_unit, such as "
                "day, and rate_unit if rates are per another unit"
            )
    elif len(named) == 1 and (reading.rate_unit or reading.time_unit):
        (missing,) = _OTHER.keys() - named.keys()
        if not stated[missing]:
            raise InputError(
                "rate_unit and time_unit go together; set both, or neither if they are the same"
            )
    if not (named or any(stated.values())):
        return [_converted(sheet, kinds, {}) for sheet in sheets]

    units, assumed = dict(named), list[str]()
    for kind in (kind for kind in _OTHER if kind not in named):
        other = _OTHER[kind]
        choices = stated[kind] or ({named[other]: ""} if other in named else stated[other])
        if len(choices) > 1 and bare[kind]:
            found = " and ".join(f"{name} has {unit}s" for unit, name in choices.items())
            raise InputError(
                f"{bare[kind][0]} states no unit, while {found}. Put its unit in its header, "
                f"or set {kind}_unit"
            )
        units[kind], assumed = min(choices, key=DAYS.__getitem__), assumed + bare[kind]
    line = f"times are in {units['time']}s, and rates per {units['rate']}"
    if assumed:
        line += (
            f". These state no unit, and are taken to match: {', '.join(dict.fromkeys(assumed))}"
        )
    *others, last = (_converted(sheet, kinds, units) for sheet in sheets)
    return [
        *others,
        dataclasses.replace(last, account=(*last.account, line), guessed_units=bool(assumed)),
    ]


def _period(sheet: Sheet, name: str) -> str:
    own = sheet.units[name].period if name in sheet.units else ""
    return own or (_period(sheet, "demand_mean") if name == "demand_sd" else "")


def _named(sheets: Sequence[Sheet], key: str, reading: Reading) -> str | None:
    """The unit that a key or a column of that name gives."""
    found = {getattr(reading, key)} - {None}
    for sheet in sheets:
        cells = as_text(sheet.table[key]).unique() if key in sheet.table.column_names else ()
        found |= {unit_named(f"{sheet.name}: {key}", c.as_py()) for c in cells if c.as_py()}
        if len(found) > 1:
            raise InputError(
                f"{sheet.name}: {key} is both {' and '.join(sorted(found))}; there can be only one"
            )
    return found.pop() if found else None


def _refuse_a_mixture(sheets: Sequence[Sheet], field: str, what: str) -> None:
    found = {
        getattr(unit, field): f"{sheet.written.get(name, name)!r} in {sheet.name}"
        for sheet in sheets
        for name, unit in sheet.units.items()
        if getattr(unit, field)
    }
    if found.keys() & {"USD", "CAD", "AUD", "NZD"}:
        found.pop("$", None)
    if len(found) > 1:
        one, other, *_ = (f"{place} has {unit}" for unit, place in found.items())
        raise InputError(f"{one}, but {other}. Such {what} cannot be converted; use one")


def _durations(sheet: Sheet, kinds: Mapping[str, str]) -> list[str]:
    fields = sheet.table.schema
    return [f.name for f in fields if kinds.get(f.name) == "time" and pa.types.is_duration(f.type)]


def _converted(sheet: Sheet, kinds: Mapping[str, str], units: Mapping[str, str]) -> Sheet:
    table, factors = sheet.table, {name: unit.factor for name, unit in sheet.units.items()}
    for name in (name for name in table.column_names if name in kinds and _period(sheet, name)):
        longer = DAYS[_period(sheet, name)] / DAYS[units[kinds[name]]]
        # It is the variance of demand that grows with time.
        per = math.sqrt(longer) if name == "demand_sd" else longer
        factors[name] = factors.get(name, 1) * (longer if kinds[name] == "time" else 1 / per)
    for name in _durations(sheet, kinds):
        spans = table[name].to_numpy() / np.timedelta64(1, "D") / DAYS[units["time"]]
        place, factors[name] = table.column_names.index(name), 1
        table = table.set_column(place, name, pa.array(spans, from_pandas=True))
    for kind, unit in sorted(units.items()):
        if (key := f"{kind}_unit") not in table.column_names:
            table = table.append_column(key, pa.repeat(unit, len(table)))
        elif not any(as_text(table[key]).unique().to_pylist()):
            table = table.set_column(
                table.column_names.index(key), key, pa.repeat(unit, len(table))
            )
    scale = DAYS[units["time"]] / DAYS[units["rate"]] if units else 1.0
    return dataclasses.replace(sheet, table=table, factors=factors, time_scale=scale)
