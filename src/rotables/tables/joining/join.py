"""Make one sheet, with a row per part and base, from tables of parts, of bases and of stock.

Each table is first checked by itself, so that a fault is named where it stands. ``layout`` then
decides the rows and ``values`` the parameters. Here the labels and the planner's own columns are
put in front of them, and the units behind.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.tables.fleets import BETWEEN_FLEETS
from rotables.tables.holdings import holdings_by_row
from rotables.tables.joining.layout import Layout, layout_of, sources_of
from rotables.tables.joining.rates import with_rates_placed
from rotables.tables.joining.shares import with_totals_marked
from rotables.tables.joining.source import Source
from rotables.tables.joining.values import Columns, joined_values
from rotables.tables.keys import as_text, first_rows, group_codes, label_codes, one_spelling
from rotables.tables.numbers import as_cells
from rotables.tables.planning_columns import BY_FLEET, FLEET_SHARE, POOL, table_parameters
from rotables.tables.reading_options import UNIT_COLUMNS, Reading
from rotables.tables.sheet import Sheet
from rotables.tables.status_columns import WRITTEN_AS, WRITTEN_FOR_THE_DEPOT
from rotables.tables.units import Unit

Cells = dict[str, pa.Array]
"""Columns of the joined table, by header."""


def joined(name: str, sheets: Mapping[str, Sheet], model: Model, reading: Reading) -> Sheet:
    """One sheet from those with the keys ``parts``, ``bases``, ``rates`` and ``input``."""
    if not model.has_bases and ("bases" in sheets or model.member):
        raise InputError(f"{model.name} takes {'one table' if model.member else 'no bases'}")
    if any("scenario" in sheet.table.column_names for sheet in sheets.values()):
        raise InputError(f"{name} holds a sweep's scenarios, which cannot be joined")
    # A stock list's quantities are the depot's too, so they are read even if the bases' are set.
    unread = reading.given - {"base_stock"}
    given = {
        key: Source.checked(sheet, model, _key_columns(key, sheet, model), unread)
        for key, sheet in sheets.items()
    }
    if "parts" in given:
        given["parts"] = with_totals_marked(given["parts"], reading)
    given = with_rates_placed(given, model, reading)
    layout = layout_of(sources_of(given, model, reading.depot, reading.given), model)
    values = joined_values(layout, model, reading.given)
    for placed in layout.placed():
        placed.source.faults.raise_any()

    cells = _labels(layout, model)
    _add_own_columns(cells, layout, model, reading.given)
    holdings = next((s.holdings for s in sheets.values() if s.holdings is not None), None)
    cells |= _status_cells(pa.table(_labels(layout, model)), holdings, model)
    cells |= _parameter_cells(values.columns, layout, model)
    cells |= _unit_cells(list(sheets.values()), len(layout))
    last = list(sheets.values())[-1]
    return Sheet(
        name,
        pa.table(cells),
        np.arange(len(layout)),
        account=(*_accounts(sheets.values()), *_unused_keys(sheets, model), *values.account),
        joined=True,
        units=_usage(sheets.values()),
        time_scale=last.time_scale,
        guessed_units=last.guessed_units,
        holdings=holdings,
        is_fitted="rates" in sheets,
        past=sheets["rates"].past if "rates" in sheets else None,
    )


def _key_columns(table: str, sheet: Sheet, model: Model) -> list[str]:
    """Those that name a row of this table."""
    if table == "bases":
        return ["base"]
    has_sites = table == "input" or (table == "rates" and "base" in sheet.table.column_names)
    return ["part", "base"] if has_sites and model.has_bases else ["part"]


def _labels(layout: Layout, model: Model) -> Cells:
    cells = {"part": layout.part_labels.take(layout.part)}
    if model.has_bases:
        cells["base"] = layout.base_labels.take(layout.base)
    if layout.entries.fleet_names:
        names = pa.array(layout.entries.fleet_names).take(layout.entries.fleet)
        by_row = pa.LargeListArray.from_arrays(np.append(0, np.cumsum(layout.fleet_counts)), names)
        cells["fleet"] = pc.binary_join(by_row, BETWEEN_FLEETS)
    return cells


def _add_own_columns(
    cells: Cells, layout: Layout, model: Model, set_by_keys: Collection[str]
) -> None:
    """Carry over the text and the options. Of one option, the more particular table's wins."""
    left_out = {*cells, *set_by_keys, *UNIT_COLUMNS}
    for source, first_row in layout.placed():
        if source is layout.sources.bases and not model.has_bases:
            continue
        rows = pa.array(first_row, mask=first_row >= len(source.table))
        for name in source.table.column_names:
            if name in left_out or name in source.values:
                continue
            is_a_pool = name == POOL and model.has_bases and len(source.table)
            column = _agreed_pools(source) if is_a_pool else source.table[name].combine_chunks()
            column = column.take(rows)
            is_ours = name in (*model.keywords, POOL)
            if name in cells and is_ours:
                column = pc.coalesce(column.cast(pa.string()), cells[name].cast(pa.string()))
            if name in cells and not is_ours and _repeats(column, cells[name]):
                continue
            while name in cells and not is_ours:
                name += "_2"
            cells[name] = column


def _agreed_pools(source: Source) -> pa.Array:
    """The fleets at a base share one shelf, so one pool. An empty cell takes the others' label."""
    labels = one_spelling(as_text(source.table[POOL])).combine_chunks()
    keys = [key for key in ("part", "base") if key in source.table.column_names]
    shelf = group_codes([label_codes(source.table[key]) for key in keys])
    is_given = pc.not_equal(labels, "").to_numpy(zero_copy_only=False)
    first = first_rows(shelf, among=is_given)[shelf]
    agreed = labels.take(pa.array(first, mask=first == len(shelf)))
    differs = pc.not_equal(labels, agreed).fill_null(False).to_numpy(zero_copy_only=False)
    rows = np.flatnonzero(is_given & differs)
    problems = (
        f"it is {labels[row].as_py()!r}, but {agreed[row].as_py()!r} in an earlier row for the "
        f"same {' and '.join(keys)}; all fleets at a base must be in one pool"
        for row in rows
    )
    source.faults.add(rows, POOL, problems)
    source.faults.raise_any()
    return agreed


def _status_cells(labels: pa.Table, holdings: pa.Table | None, model: Model) -> Cells:
    """Each base's own, and the depot's on all the rows of its part."""
    if holdings is None:
        return {}
    at_base, at_depot = holdings_by_row(labels, holdings)
    units = {WRITTEN_AS[name]: values for name, values in at_base.items()}
    if model.has_bases:
        units |= {WRITTEN_FOR_THE_DEPOT[name]: values for name, values in at_depot.items()}
    return {header: pa.array(values) for header, values in units.items()}


def _repeats(column: pa.Array, earlier: pa.Array) -> bool:
    """Whether it has cells, and each is the same as the earlier column's."""
    if column.type != earlier.type or pa.types.is_nested(column.type):
        return False
    is_same = pc.equal(column, earlier).fill_null(False).filter(column.is_valid())
    return bool(pc.all(is_same).as_py())


def _parameter_cells(columns: Columns, layout: Layout, model: Model) -> Cells:
    parameters = {parameter.name: parameter for parameter in table_parameters(model)}
    fleets_in_row = np.maximum(layout.fleet_counts, 1)
    cells = {}
    for name, values in columns.items():
        is_by_fleet = parameters[name] in (*BY_FLEET, FLEET_SHARE)
        cells[name] = as_cells(parameters[name], values, fleets_in_row if is_by_fleet else None)
    return cells


def _unit_cells(sheets: list[Sheet], count: int) -> Cells:
    """All tables are in the same units by now, though some of their cells may be empty."""
    cells = {}
    for key in UNIT_COLUMNS:
        if key in sheets[-1].table.column_names:
            words = [word for s in sheets for word in as_text(s.table[key]).unique().to_pylist()]
            cells[key] = pa.repeat(next(filter(None, words), ""), count)
    return cells


def _usage(sheets: Iterable[Sheet]) -> dict[str, Unit]:
    """All else that headers state has been converted, but a programme must agree with this."""
    return {
        name: Unit(usage=unit.usage)
        for sheet in sheets
        for name, unit in sheet.units.items()
        if unit.usage
    }


def _accounts(sheets: Iterable[Sheet]) -> list[str]:
    return [line for sheet in sheets for line in sheet.account]


def _unused_keys(sheets: Mapping[str, Sheet], model: Model) -> list[str]:
    """Name the labels that a table has, but that its rows are not matched by."""
    if not model.has_bases:
        return []
    unused_key = {"parts": "base", "bases": "part"}
    # Where the other tables have no fleets, a stock list's column of them is a label like any.
    if any("fleet" in sheets[key].table.column_names for key in unused_key.keys() & sheets.keys()):
        unused_key["input"] = "fleet"
    return [
        f"{sheet.name}: not used: {unused_key[key]!r}"
        for key, sheet in sheets.items()
        if unused_key.get(key) in sheet.table.column_names
    ]
