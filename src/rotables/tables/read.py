"""The one way in for every table of a catalogue, whatever its format.

    sources ─contents_of→ cells ─named_sheet→ sheets ─with_units→ sheets ─joined→ one sheet

On the way, a history is fitted to give a sheet of rates, and statuses are added up to a stock.
``checking.catalogue_of`` then reads that sheet's numbers, and checks them against the model.
"""

import dataclasses
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from rotables import spelling
from rotables.declaring.model import Model
from rotables.errors import InputError, suggestion
from rotables.tables.advice import as_input, table_key
from rotables.tables.common_units import refuse_mixed_usage, with_units
from rotables.tables.doubts import doubt
from rotables.tables.files.frames import cells_of_frame
from rotables.tables.files.read import load
from rotables.tables.fitted_rates import Fitter, rates_beside, refuse_keys_of_a_history, with_rates
from rotables.tables.headers import Vocabulary, places_of
from rotables.tables.joining.join import joined
from rotables.tables.naming import named_sheet
from rotables.tables.planning_columns import CLASS, stock_columns
from rotables.tables.positions import with_positions
from rotables.tables.quantity_doubts import NO_COLUMN
from rotables.tables.readiness.columns import without_guesses_at_readiness
from rotables.tables.reading_options import Reading
from rotables.tables.sheet import Sheet
from rotables.tables.sources import (
    JOINED_KEYS,
    RawTable,
    contents_of,
    file_contents,
    file_digest,
    path_name,
    vocabulary_for,
)
from rotables.tables.status_columns import NO_STATUSES, status_columns
from rotables.tables.store_demand import fleet_columns, with_store_demand

TABLE_KEYS = (*JOINED_KEYS, "history", "structure")
_BESIDE_A_CATALOGUE = ("structure", "programme")


def sheet_of(
    sources: Mapping[str, object],
    model: Model,
    reading: Reading,
    loaded: dict[str, bytes],
    fitter: Fitter | None = None,
) -> Sheet:
    """One table of parts and bases, from paths or tables in memory by their ``TABLE_KEYS``.

    The tables are read, their headers named, their units settled, and several are joined. A list of
    consumables is then marked as all scrap. Only a history needs the ``fitter``.

    Standard input gives its bytes only once, so they are kept in ``loaded``.
    """
    if {"history", "rates"} <= sources.keys():
        raise InputError("history and rates both give the demand; keep one")
    paths = {key: source for key, source in sources.items() if isinstance(source, str)}
    loaded |= {p: load(table_key(key), p) for key, p in paths.items() if p not in loaded}
    with ThreadPoolExecutor(1) as pool:  # The files are hashed while they are parsed.
        hashing = {path_name(p): pool.submit(file_digest, loaded[p]) for p in paths.values()}
        contents = contents_of(
            sources, model, reading, loaded, fitter.vocabulary if fitter else None
        )
    digests: dict[str, str | None] = {name: digest.result() for name, digest in hashing.items()}
    digests |= dict.fromkeys(sources.keys() - paths.keys())

    structure = _structure(contents.tables.get("structure"), model, reading)
    tables = {k: table for k, table in contents.tables.items() if k not in _BESIDE_A_CATALOGUE}
    sheet = _one_sheet(_joint_name(sources), tables, model, reading, fitter)
    sheet = _as_consumables(sheet, model, reading)
    account = (*contents.account, *(structure.account if structure else ()), *sheet.account)
    sheet = dataclasses.replace(
        sheet, digests=digests, account=account, structure=structure, depot=reading.depot
    )
    programme = contents.tables.get("programme")
    return _with_programme_table(sheet, programme, model, reading) if programme else sheet


def with_programme(
    sheet: Sheet, source: object, model: Model, reading: Reading, loaded: dict[str, bytes]
) -> Sheet:
    """From its own key, which may stand beside tables, arrays or the command's example."""
    if isinstance(source, str):
        if source not in loaded:
            loaded[source] = load("programme", source)
        vocabulary = vocabulary_for("programme", model, reading)
        alone = dataclasses.replace(reading, sheet=None)
        contents = file_contents(
            "programme", source, loaded[source], ["programme"], vocabulary, alone
        )
        table = contents.tables["programme"]
        digest: dict[str, str | None] = {path_name(source): file_digest(loaded[source])}
    else:
        table = RawTable("The programme", cells_of_frame(source, "programme"))
        digest = {"programme": None}
    sheet = dataclasses.replace(sheet, digests={**sheet.digests, **digest})
    return _with_programme_table(sheet, table, model, reading)


def _with_programme_table(sheet: Sheet, table: RawTable, model: Model, reading: Reading) -> Sheet:
    vocabulary = vocabulary_for("programme", model, reading)
    programme = named_sheet(table.name, table.cells, vocabulary, reading.decimal)
    refuse_mixed_usage([sheet, programme])
    account = (*sheet.account, *programme.account, f"the programme is {programme.name}")
    return dataclasses.replace(sheet, programme=programme, account=account)


def _structure(table: RawTable | None, model: Model, reading: Reading) -> Sheet | None:
    if table is None:
        return None
    if not model.links:
        remedy = f"for sub-assemblies, use {spelling.key('model', 'multi_echelon')}"
        problem = f"{table.name}: the structure is not used; {remedy}"
        doubt(problem)
        return None
    vocabulary = vocabulary_for("structure", model, reading)
    return named_sheet(table.name, table.cells, vocabulary, reading.decimal)


def _joint_name(sources: Mapping[str, object]) -> str:
    names = (
        source.name if isinstance(source, RawTable) else source if isinstance(source, str) else key
        for key, source in sources.items()
    )
    return " + ".join(dict.fromkeys(map(path_name, names)))


def _one_sheet(
    name: str, tables: Mapping[str, RawTable], model: Model, reading: Reading, fitter: Fitter | None
) -> Sheet:
    """Name each table's columns, bring them to common units, and join the tables if need be.

    A single table that lists the depot among its bases is a stock list, and is joined too.
    """
    if not tables:
        raise InputError(f"structure= needs a catalogue; give it as {as_input()}")
    has_rates = bool(tables.keys() & {"history", "rates"})
    if "history" not in tables:
        refuse_keys_of_a_history(reading)
    joins = len(tables) > 1 or (reading.depot is not None and model.has_bases)
    joins |= has_rates and bool(model.inventory) and not model.member

    def named(key: str, table: RawTable) -> Sheet:
        vocabulary = vocabulary_for(key, model, reading) if joins else Vocabulary(model, reading)
        may_hold_stock = key == "input" or ("input" not in tables and key != "bases")
        return _named(table, vocabulary, reading, may_hold_stock, needs_demand=not has_rates)

    sheets = {key: named(key, tables[key]) for key in ("parts", "bases", "input") if key in tables}
    has_fleets = any("fleet_size" in sheet.table.column_names for sheet in sheets.values())
    if not (has_fleets or "fleet_size" in reading.given):
        sheets = {key: without_guesses_at_readiness(sheet) for key, sheet in sheets.items()}
    if has_rates:
        rates = rates_beside(sheets, tables, vocabulary_for("rates", model, reading), fitter)
        fitted = dataclasses.replace(named("rates", rates.table), past=rates.past)
        sheets = with_rates(sheets, fitted, rates.account, reading)
    keys = [key for key in JOINED_KEYS if key in sheets]
    _refuse_absent_headers(reading.columns, list(tables.values()), list(sheets.values()))
    converted = with_units([sheets[key] for key in keys], model, reading)
    if joins:
        return joined(name, dict(zip(keys, converted, strict=True)), model, reading)
    if reading.depot is not None:
        raise InputError(f"depot is {reading.depot!r}, but {model.name} has no depot and bases")
    return converted[0]


def _named(
    table: RawTable,
    vocabulary: Vocabulary,
    reading: Reading,
    may_hold_stock: bool,
    needs_demand: bool,
) -> Sheet:
    """With the stock from any statuses, and one store's demand from any fleet."""
    model = vocabulary.model
    if vocabulary.kind == "parts" and model.has_bases:
        may_hold_stock = False
    statuses = NO_STATUSES
    if may_hold_stock and model.inventory and stock_columns(model):
        statuses = status_columns(table.name, table.cells, vocabulary, reading)
    needs_demand &= reading.given.isdisjoint({"demand_rate", "demand_mean"})
    of_fleet = fleet_columns(table.cells, vocabulary) if needs_demand else {}
    set_aside = {*statuses.headers, *of_fleet}
    sheet = named_sheet(table.name, table.cells, vocabulary, reading.decimal, set_aside)
    return with_positions(with_store_demand(sheet, of_fleet), statuses, vocabulary, reading)


def _refuse_absent_headers(
    mapped: Mapping[str, str], tables: list[RawTable], sheets: list[Sheet]
) -> None:
    """A column under the parameter's own name stands in, since that is what our outputs have."""
    headers = [written for table in tables for written in table.cells.headers]
    for name, header in mapped.items():
        if places_of(header, headers) or name == header == CLASS:  # A plan says what needs that.
            continue
        if header == NO_COLUMN:
            continue
        problem = (
            f"{' or '.join(table.name for table in tables)} has no column {header!r}, "
            f"which {spelling.entry_name('columns', name)} names"
        )
        if not any(name in sheet.table.column_names for sheet in sheets):
            raise InputError(f"{problem}.{suggestion(header, headers)}")
        problem += f", so the column that is known as {name} is used.{suggestion(header, headers)}"
        doubt(problem)


def _as_consumables(sheet: Sheet, model: Model, reading: Reading) -> Sheet:
    """Parts that have a lead time, and nothing about repair, can only be bought."""
    known = {*sheet.table.column_names, *reading.given} & set(model.keywords)
    about_repair = {"condemnation_fraction", "repair_time", "depot_repair_time"}
    if "procurement_lead_time" not in known or known & about_repair or not model.inventory:
        return sheet
    table = sheet.table.append_column("condemnation_fraction", pa.repeat(1.0, len(sheet.table)))
    line = "assumed condemnation_fraction=1, as there is a lead time and no repair time"
    return dataclasses.replace(sheet, table=table).noting(line)
