"""Read a programme, and find what it sets for each fleet at each base."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.declaring.model import Model
from rotables.declaring.parameters import Domain, Parameter
from rotables.errors import InputError, suggestion
from rotables.tables.headers import Vocabulary, squash
from rotables.tables.keys import as_text, comparable, group_codes, label_codes
from rotables.tables.numbers import NumberReader
from rotables.tables.over_time.horizon import Horizon, Programme
from rotables.tables.planning_columns import FLEET_SIZE, UTILISATION
from rotables.tables.reading_options import DAYS, Reading
from rotables.tables.sheet import Faults, Sheet
from rotables.tables.trade_words import PROGRAMME_WORDS
from rotables.tables.units import unit_of, words_of

TIME = Parameter("time", "From which a row holds", Domain(-1e100), unit="time")
SETTINGS = (Parameter("factor", "On the demand", Domain(0, 1e6)), FLEET_SIZE, UTILISATION)
_LABELS = ("base", "fleet")
_NOT_A_PROGRAMMES = {
    r"(valid|effective)?(to|until|till|end|duration|length)(time|date|day|days|week|weeks)?": (
        "a row holds until another changes it, so give the end as a row of its own"
    ),
    r"(part|item)(no|number|id)?|pn": "a programme is for all parts of a base or a fleet",
}
"""Squashed headers that would change a row's meaning, and so must not be ignored."""
_FOR_ALL = ("", "all", "*")


def programme_vocabulary(model: Model) -> Vocabulary:
    """Its headers."""
    return Vocabulary(model, Reading(), "stock", PROGRAMME_WORDS, [TIME, *SETTINGS])


def time_column(sheet: Sheet) -> str:
    """``time``, or else ``date``."""
    names = [name for name in ("time", "date") if name in sheet.table.column_names]
    has_settings = any(parameter.name in sheet.table.column_names for parameter in SETTINGS)
    if not names or not has_settings:
        missing = "factor" if names else "time"
        raise InputError(
            f"{sheet.name}: column {missing} is missing. A programme has time, perhaps base and "
            "fleet, and any of factor, fleet_size and utilisation"
        )
    for header in sheet.table.column_names:
        for pattern, advice in _NOT_A_PROGRAMMES.items():
            if re.fullmatch(pattern, squash(header)):
                raise InputError(f"{sheet.name}: column {header!r} cannot be used; {advice}")
    if len(names) > 1:
        raise InputError(f"{sheet.name} has both a time and a date; keep one")
    return names[0]


def programme_of(sheet: Sheet, units: Mapping[str, str], dated: np.ndarray | None) -> Programme:
    """In the catalogue's ``units``. Times that were dates come as ``dated``."""
    faults = Faults(dataclasses.replace(sheet, factors=_factors(sheet, units, dated is None)))
    parameters = [p for p in SETTINGS if p.name in sheet.table.column_names]
    values = NumberReader(faults, parameters if dated is not None else [TIME, *parameters]).read()
    time = values.pop("time") if dated is None else dated
    column = time_column(sheet)
    faults.add_same(np.flatnonzero(np.isnan(time)), column, "empty; each row needs a time")
    faults.raise_any()
    _note_disorder(faults, column, time)
    faults.raise_any()
    return Programme(sheet, time, values, is_dated=dated is not None)


def programme_table(horizon: Horizon) -> pa.Table:
    """As it was understood: under our headers, and in the catalogue's units."""
    assert horizon.programme
    sheet, time, values, is_dated = horizon.programme
    columns = {"time": horizon.cells(time) if is_dated else pa.array(time)}
    columns |= {key: sheet.table[key] for key in _LABELS if key in sheet.table.column_names}
    return pa.table(columns | {name: pa.array(v, from_pandas=True) for name, v in values.items()})


def _factors(sheet: Sheet, units: Mapping[str, str], has_numbers: bool) -> dict[str, float]:
    """What converts a column whose header states a unit. "Week" by itself does."""
    stated = {name: unit.period for name, unit in sheet.units.items() if unit.period}
    if has_numbers and (whole := unit_of(TIME, words_of(sheet.written.get("time", "")))):
        stated["time"] = stated.get("time") or whole.period
    factors = {}
    for name, key in (("time", "time_unit"), ("utilisation", "rate_unit")):
        if not stated.get(name):
            continue
        if not units[key]:
            raise InputError(
                f"{sheet.name}: {sheet.written[name]!r} has a unit, but the catalogue has none. "
                f"Set {spelling.key('time_unit', stated[name])} and rate_unit, or another unit"
            )
        ratio = DAYS[stated[name]] / DAYS[units[key]]
        factors[name] = ratio if name == "time" else 1 / ratio
    return factors


def _labels(sheet: Sheet, key: str) -> pa.Array:
    """In a form for matching. A row that names none has the empty one."""
    if key not in sheet.table.column_names:
        return pa.repeat("", len(sheet.table))
    return matchable(as_text(sheet.table[key]).combine_chunks())


def matchable(labels: pa.Array) -> pa.Array:
    """In any letter case."""
    return pc.utf8_lower(comparable(labels))


def _note_disorder(faults: Faults, column: str, time: np.ndarray) -> None:
    """The rows of different bases or fleets may come in any order."""
    if not len(time):
        return
    sheet = faults.sheet
    subject = group_codes([label_codes(_labels(sheet, key)) for key in _LABELS])
    order = np.argsort(subject, kind="stable")
    is_early = (np.diff(subject[order]) == 0) & (np.diff(time[order]) < 0)
    cells = as_text(sheet.table[column])
    problems = (
        f"{cells[row]} comes after {cells[before]} in {sheet.place(before)}; times must rise"
        for before, row in zip(order[:-1][is_early], order[1:][is_early], strict=True)
    )
    faults.add(order[1:][is_early], column, problems)


def matches(programme: Programme, labels: Mapping[str, pa.Array]) -> tuple[np.ndarray, np.ndarray]:
    """At [row, group], whether a row is about a fleet at a base; and how many labels it has."""
    sheet = programme.sheet
    faults = Faults(sheet)
    applies = np.ones((len(programme.time), len(labels["base"])), bool)
    named = np.zeros(len(programme.time), int)
    for key in _LABELS:
        theirs = np.array(matchable(labels[key]).to_pylist())
        ours = np.array(_labels(sheet, key).to_pylist(), str)
        is_known = np.isin(ours, theirs) & (ours != "")
        is_for_all = ~is_known & np.isin(ours, _FOR_ALL)
        applies &= is_for_all[:, None] | (ours[:, None] == theirs)
        named += ~is_for_all
        unknown = np.flatnonzero(~is_known & ~is_for_all)
        faults.add(unknown, key, (_unknown(sheet, int(row), key, labels[key]) for row in unknown))
    faults.raise_any()
    faults.add_same(np.flatnonzero(~applies.any(1)), "fleet", "that base has no such fleet")
    faults.raise_any()
    return applies, named


def _unknown(sheet: Sheet, row: int, key: str, known: pa.Array) -> str:
    label = as_text(sheet.table[key])[row].as_py()
    names = [name for name in known.unique().to_pylist() if name]
    hint = suggestion(label, names) or (f" It has {', '.join(names[:10])}" if names else "")
    return f"{label!r} is no {key} of the catalogue; leave it empty for all.{hint}"


def settings_by_period(
    programme: Programme, name: str, applies: np.ndarray, named: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """One column's value at [group, period], or NaN until a row sets it."""
    settings = np.full((applies.shape[1], len(changes) + 1), np.nan)
    values = programme.values.get(name, np.full(len(named), np.nan))
    setter = np.full(applies.shape[1], -1)
    faults = Faults(programme.sheet)
    for row in np.lexsort((named, programme.time)):
        if np.isnan(values[row]):
            continue
        rivals = setter[applies[row] & (setter >= 0)]
        is_a_tie = (programme.time[rivals] == programme.time[row]) & (named[rivals] == named[row])
        if is_a_tie.any():
            other = programme.sheet.place(rivals[is_a_tie][0])
            problem = f"{other} sets it too, at the same time and for the same base; keep one"
            faults.add_same(np.array([row]), name, problem)
        setter[applies[row]] = row
        period = np.searchsorted(changes, programme.time[row]) + 1
        settings[applies[row], period:] = values[row]
    faults.raise_any()
    return settings
