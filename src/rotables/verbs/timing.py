"""From the keys ``times``, ``programme``, ``start`` and ``goal_over`` to a catalogue's horizon."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.arguments import is_number
from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.history.labels import moment_of
from rotables.history.periods import days_of
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import as_text
from rotables.tables.notation import parse
from rotables.tables.over_time.horizon import Calendar, Horizon, Programme
from rotables.tables.over_time.programme import programme_of, time_column
from rotables.tables.reading_options import DAYS, UNIT_COLUMNS
from rotables.tables.sheet import Faults, Sheet
from rotables.verbs.settings import OVER_TIME

_MODELS = ("two_echelon", "single_location")
_Settings = Mapping[str, object]


def check_timing(model: Model, settings: _Settings) -> None:
    """Refuse what can be refused without reading a file."""
    if settings.get("times") is not None:
        if model.name not in _MODELS:
            choices = " or ".join(spelling.key("model", name) for name in _MODELS)
            raise InputError(f"times needs {choices}, not {model.name}")
        return
    for setting in OVER_TIME:
        given = settings.get(setting.name)
        if given is not None and not setting.is_default(given):
            example = spelling.either('times="[0,30,60]"', "times=[0, 30, 60]")
            raise InputError(f"{setting.name} needs the times to look at, such as {example}")


def with_horizon(catalogue: Catalogue, settings: _Settings) -> Catalogue:
    """The catalogue, which from here on is evaluated at the times, if there are any."""
    given = settings.get("times")
    if given is None:
        return catalogue
    entries = given if isinstance(given, list) else [given]
    calendar = _calendar(catalogue, settings, entries)
    if all(map(is_number, entries)):
        times = np.array(entries, float)
    else:
        assert calendar
        times = calendar.times_of(_days("times", entries, settings))
    for place in np.flatnonzero(np.diff(times) <= 0):
        raise InputError(f"times has {entries[place + 1]} after {entries[place]}; they must rise")
    sheet = catalogue.sheet.programme
    horizon = Horizon(
        times,
        programme=_programme(sheet, catalogue, calendar, settings) if sheet else None,
        starts_full=settings["start"] == "full",
        is_for_the_worst=settings["goal_over"] == "worst",
        calendar=calendar,
    )
    rows = horizon.programme.time if horizon.programme else np.zeros(0)
    if sheet and len(rows) and rows.min() > times[-1]:
        sheet.warn(
            f"all its rows come after the last of the times, {entries[-1]}, and change nothing"
        )
    sheet = dataclasses.replace(
        catalogue.sheet, account=(*catalogue.sheet.account, *_account(catalogue, horizon))
    )
    return dataclasses.replace(catalogue, sheet=sheet, horizon=horizon)


def _days(key: str, entries: Sequence[object], settings: _Settings) -> np.ndarray:
    order = settings.get("date_order")
    return days_of(key, [str(entry) for entry in entries], str(order) if order else None)


def _calendar(catalogue: Catalogue, settings: _Settings, times: list[object]) -> Calendar | None:
    """Time 0 is ``time_zero``, or else the first of the times if they are dates."""
    zero = settings.get("time_zero")
    if zero is None and all(map(is_number, times)):
        return None
    unit = catalogue.unit("time_unit")
    if not unit:
        raise InputError(
            f"dates need the unit of the times in {catalogue.name}. Set "
            f"{spelling.key('time_unit', 'day')} and rate_unit, or other units"
        )
    days = _days("times", times, settings) if zero is None else _days("time_zero", [zero], settings)
    return Calendar(int(days[0]), DAYS[unit])


def _programme(
    sheet: Sheet, catalogue: Catalogue, calendar: Calendar | None, settings: _Settings
) -> Programme:
    units = {key: catalogue.unit(key) for key in UNIT_COLUMNS}
    column = time_column(sheet)
    cells = as_text(sheet.table[column])
    labels = cells.to_pylist()
    no_numbers = [
        labels[row] for row in np.flatnonzero(np.isnan(parse(cells, ".", strict=False).values))
    ]
    is_dated = column == "date" or pa.types.is_temporal(sheet.table[column].type)
    if not is_dated and not any(_is_a_date(label) for label in no_numbers):
        return programme_of(sheet, units, None)
    if calendar is None:
        zero = spelling.key("time_zero", "2027-01-01")
        raise InputError(
            f"{sheet.name} has dates. Give times as dates too, or set {zero} or another"
        )
    faults = Faults(sheet)
    bad = np.flatnonzero([not _is_a_date(label) for label in labels])
    faults.add(bad, column, (f"{labels[row]!r} is no date" for row in bad))
    faults.raise_any()
    return programme_of(sheet, units, calendar.times_of(_days(sheet.name, labels, settings)))


def _is_a_date(label: str) -> bool:
    moment = moment_of(label)
    return moment is not None and not moment.is_counted


def _account(catalogue: Catalogue, horizon: Horizon) -> list[str]:
    earlier = (
        "the shelves are full at time 0" if horizon.starts_full else "demand was steady before"
    )
    totals = "the worst of the times" if horizon.is_for_the_worst else "means over the times"
    lines = [f"over time: {earlier}, and totals and goals are {totals}"]
    if horizon.calendar:
        lines.append(f"time 0 is {horizon.cells(np.zeros(1))[0]}")
    if horizon.programme is None and not horizon.starts_full:
        lines.append("there is no programme, so every time has the steady results")
    if any(name.endswith("_cost") and name != "unit_cost" for name in catalogue.values):
        lines.append("running costs are not used over time")
    return lines
