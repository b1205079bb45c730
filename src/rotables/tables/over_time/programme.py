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
from rotables.tables.trade_words import PROGRAMME_WORDS, WORDS
from rotables.tables.units import unit_of, words_of

TIME = Parameter("time", "From which a row holds", Domain(-1e100), unit="time")
FACTOR = Parameter("factor", "On the demand", Domain(0, 1e6), is_a_multiplier=True)
SETTINGS = (FACTOR, FLEET_SIZE, UTILISATION)
_LABELS = ("base", "fleet")
_ENDS = "to|until|till|through|thru|end|ends|ending|finish|finishes|stop|stops|last|duration|length"
_PARTS = "|".join(map(squash, ["part", *WORDS["part"].split(", ")]))
_NOT_A_PROGRAMMES = {
    rf"(valid|effective)?({_ENDS})(time|date|days?|weeks?|months?)?": (
        "a row holds until another changes it, so give the end as a row of its own"
    ),
    _PARTS: "a programme is for all parts of a base or a fleet",
}
"""Squashed headers that would change a row's meaning, and so must not be ignored."""
_REMARKS = "note|remark|comment|descr|reason|event|phase"
_FOR_ALL = ("", "all", "*")


def programme_vocabulary(model: Model) -> Vocabulary:
    """Its headers."""
    return Vocabulary(model, Reading(), "programme", PROGRAMME_WORDS, [TIME, *SETTINGS])


def check_columns(sheet: Sheet) -> None:
    """A column that is not understood could hold the whole point of the programme."""
    names = sheet.table.column_names
    unused = [header for header in names if header not in PROGRAMME_WORDS]
    has_time = "time" in names or "date" in names
    if not has_time or not any(parameter.name in names for parameter in SETTINGS):
        doubted = f"; {unused[0]!r} is not understood" if unused else ""
        raise InputError(
            f"{sheet.name}: column {'factor' if has_time else 'time'} is missing{doubted}. A "
            "programme has time, perhaps base and fleet, and any of factor, fleet_size and "
            "utilisation"
        )
    if "time" in names and "date" in names:
        raise InputError(f"{sheet.name} has both a time and a date; keep one")
    for header in unused:
        for pattern, advice in _NOT_A_PROGRAMMES.items():
            if re.fullmatch(pattern, squash(header)):
                raise InputError(f"{sheet.name}: column {header!r} cannot be used; {advice}")
        has_cells = any(as_text(sheet.table[header]).to_pylist())
        if has_cells and not re.search(_REMARKS, squash(header)):
            sheet.warn(
                f"column {header!r} is not used. If it is a base, a fleet, a factor, a fleet_size "
                "or a utilisation per unit of time, head it so"
            )


def time_column(sheet: Sheet) -> str:
    """``time``, or else ``date``."""
    return "time" if "time" in sheet.table.column_names else "date"


def programme_of(sheet: Sheet, units: Mapping[str, str], dated: np.ndarray | None) -> Programme:
    """In the catalogue's ``units``. Times that were dates or durations come as ``dated``."""
    faults = Faults(dataclasses.replace(sheet, factors=_factors(sheet, units, dated is None)))
    parameters = [p for p in SETTINGS if p.name in sheet.table.column_names]
    values = NumberReader(faults, parameters if dated is not None else [TIME, *parameters]).read()
    time = values.pop("time") if dated is None else dated
    column = time_column(sheet)
    faults.add_same(np.flatnonzero(np.isnan(time)), column, "empty; each row needs a time")
    faults.raise_any()
    _note_disorder(faults, column, time)
    faults.raise_any()
    is_dated = dated is not None and not pa.types.is_duration(sheet.table[column].type)
    return Programme(sheet, time, values, is_dated)


def programme_table(horizon: Horizon) -> pa.Table:
    """As it was understood: under our headers, and in the catalogue's units.

    Times that are numbers keep the date that they count from, as another run may have another.
    """
    assert horizon.programme
    sheet, time, values, is_dated, _ = horizon.programme
    columns = {"time": horizon.cells(time) if is_dated else pa.array(time)}
    if horizon.calendar and not is_dated:
        columns["time_zero"] = horizon.cells(0 * time)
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
    is_given = ~np.isnan(values)
    for row in np.lexsort((named, programme.time)):
        if not is_given[row]:
            continue
        is_at_that_time = is_given & (programme.time == programme.time[row])
        is_overruled = applies[is_at_that_time & (named > named[row])].any(0)
        rivals = setter[applies[row] & (setter >= 0) & ~is_overruled]
        rivals = rivals[is_at_that_time[rivals] & (named[rivals] == named[row])]
        if len(rivals):
            other = programme.sheet.place(rivals[0])
            problem = f"{other} sets it too, at the same time and for some of the same systems"
            faults.add_same(np.array([row]), name, f"{problem}; keep one")
        setter[applies[row]] = row
        period = np.searchsorted(changes, programme.time[row]) + 1
        settings[applies[row], period:] = values[row]
    faults.raise_any()
    return settings
