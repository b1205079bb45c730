"""From the keys ``times``, ``programme``, ``start`` and ``goal_over`` to a catalogue's horizon."""

import dataclasses
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.arguments import is_number
from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.history.labels import moment_of
from rotables.history.periods import days_of
from rotables.tables.catalogue import Catalogue
from rotables.tables.headers import squash
from rotables.tables.keys import as_text
from rotables.tables.notation import parse
from rotables.tables.over_time.horizon import Calendar, Horizon, Programme
from rotables.tables.over_time.programme import check_columns, programme_of, time_column
from rotables.tables.planning_columns import FLEET_SIZE, UTILISATION
from rotables.tables.reading_options import DAYS, UNIT_COLUMNS
from rotables.tables.sheet import Faults, Sheet
from rotables.tables.store_demand import fleet_of_a_store
from rotables.verbs.settings import OVER_TIME

_MODELS = ("two_echelon", "single_location")
_YEARS = np.arange(1900, 2200)
"""Under the header "Year", these are the calendar's, and no count from time 0."""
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
    check_columns(sheet)
    units = {key: catalogue.unit(key) for key in UNIT_COLUMNS}
    times = _stated_times(sheet, units["time_unit"], calendar, settings)
    programme = programme_of(sheet, units, times)
    if times is None and calendar and "time_zero" in sheet.table.column_names:
        its_zero = calendar.times_of(_days_under(sheet, "time_zero", settings))
        programme = programme._replace(time=programme.time + its_zero)
    if catalogue.model.has_bases:
        return programme
    of_the_store = {
        parameter.name: fleet_of_a_store(catalogue.sheet, parameter, units["rate_unit"])
        for parameter in (FLEET_SIZE, UTILISATION)
        if parameter.name in programme.values
    }
    return programme._replace(of_the_store=of_the_store)


def _stated_times(
    sheet: Sheet, unit: str, calendar: Calendar | None, settings: _Settings
) -> np.ndarray | None:
    """From dates, calendar years or durations. None if the times are plain numbers."""
    column = time_column(sheet)
    if pa.types.is_duration(sheet.table[column].type):
        if not unit:
            key = spelling.key("time_unit", "day")
            raise InputError(f"{sheet.name} has durations. Set {key} and rate_unit, or other units")
        return sheet.table[column].to_numpy() / np.timedelta64(1, "D") / DAYS[unit]
    cells = as_text(sheet.table[column])
    numbers = parse(cells, ".", strict=False).values
    is_in_years = squash(sheet.written.get(column, "")) == "year" and np.isin(numbers, _YEARS).all()
    if calendar and is_in_years:
        return calendar.times_of(np.array([date(int(year), 1, 1).toordinal() for year in numbers]))
    no_numbers = cells.filter(np.isnan(numbers)).to_pylist()
    is_dated = column == "date" or pa.types.is_temporal(sheet.table[column].type)
    if not (is_dated or any(map(_is_a_date, no_numbers))):
        return None
    if calendar is None:
        zero = spelling.key("time_zero", "2027-01-01")
        raise InputError(
            f"{sheet.name} has dates. Give times as dates too, or set {zero} or another"
        )
    return calendar.times_of(_days_under(sheet, column, settings))


def _days_under(sheet: Sheet, column: str, settings: _Settings) -> np.ndarray:
    labels = as_text(sheet.table[column]).to_pylist()
    faults = Faults(sheet)
    bad = np.flatnonzero([not _is_a_date(label) for label in labels])
    faults.add(bad, column, (f"{labels[row]!r} is no date" for row in bad))
    faults.raise_any()
    return _days(sheet.name, labels, settings)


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
