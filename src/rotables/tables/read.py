"""The one way in for every table of a catalogue, whatever its format.

    sources ─contents_of→ cells ─named_sheet→ sheets ─with_units→ sheets ─joined→ one sheet

``checking.catalogue_of`` then reads that sheet's numbers, and checks them against the model.
"""

import dataclasses
import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from rotables import spelling
from rotables.declaring.model import Model
from rotables.errors import InputError, InputWarning, suggestion
from rotables.tables.advice import as_input, table_key
from rotables.tables.common_units import with_units
from rotables.tables.files.read import load
from rotables.tables.headers import Vocabulary, places_of
from rotables.tables.joining.join import joined
from rotables.tables.naming import named_sheet
from rotables.tables.planning_columns import CLASS
from rotables.tables.reading_options import Reading
from rotables.tables.sheet import Sheet
from rotables.tables.sources import (
    JOINED_KEYS,
    RawTable,
    contents_of,
    file_digest,
    path_name,
    vocabulary_for,
)

TABLE_KEYS = (*JOINED_KEYS, "structure")


def sheet_of(
    sources: Mapping[str, object], model: Model, reading: Reading, loaded: dict[str, bytes]
) -> Sheet:
    """One table of parts and bases, from paths or tables in memory by their ``TABLE_KEYS``.

    The tables are read, their headers named, their units settled, and several are joined. A list of
    consumables is then marked as all scrap.

    Standard input gives its bytes only once, so they are kept in ``loaded``.
    """
    paths = {key: source for key, source in sources.items() if isinstance(source, str)}
    loaded |= {p: load(table_key(key), p) for key, p in paths.items() if p not in loaded}
    with ThreadPoolExecutor(1) as pool:  # The files are hashed while they are parsed.
        hashing = {path_name(p): pool.submit(file_digest, loaded[p]) for p in paths.values()}
        contents = contents_of(sources, model, reading, loaded)
    digests: dict[str, str | None] = {name: digest.result() for name, digest in hashing.items()}
    digests |= dict.fromkeys(sources.keys() - paths.keys())

    structure = _structure(contents.tables.get("structure"), model, reading)
    tables = {key: table for key, table in contents.tables.items() if key != "structure"}
    sheet = _one_sheet(_joint_name(sources), tables, model, reading)
    sheet = _as_consumables(sheet, model, reading)
    account = (*contents.account, *(structure.account if structure else ()), *sheet.account)
    return dataclasses.replace(
        sheet, digests=digests, account=account, structure=structure, depot=reading.depot
    )


def _structure(table: RawTable | None, model: Model, reading: Reading) -> Sheet | None:
    if table is None:
        return None
    if not model.links:
        remedy = f"for sub-assemblies, use {spelling.key('model', 'multi_echelon')}"
        problem = f"{table.name}: the structure is not used; {remedy}"
        warnings.warn(problem, InputWarning, stacklevel=1)
        return None
    vocabulary = vocabulary_for("structure", model, reading)
    return named_sheet(table.name, table.cells, vocabulary, reading.decimal)


def _joint_name(sources: Mapping[str, object]) -> str:
    names = (
        path_name(source) if isinstance(source, str) else key for key, source in sources.items()
    )
    return " + ".join(dict.fromkeys(names))


def _one_sheet(name: str, tables: Mapping[str, RawTable], model: Model, reading: Reading) -> Sheet:
    """Name each table's columns, bring them to common units, and join the tables if need be.

    A single table that lists the depot among its bases is a stock list, and is joined too.
    """
    if not tables:
        raise InputError(f"structure= needs a catalogue; give it as {as_input()}")
    joins = len(tables) > 1 or (reading.depot is not None and model.has_bases)
    keys = [key for key in JOINED_KEYS if key in tables]
    sheets = []
    for key in keys:
        vocabulary = vocabulary_for(key, model, reading) if joins else Vocabulary(model, reading)
        sheets.append(named_sheet(tables[key].name, tables[key].cells, vocabulary, reading.decimal))
    _refuse_absent_headers(reading.columns, list(tables.values()), sheets)
    sheets = with_units(sheets, model, reading)
    if joins:
        return joined(name, dict(zip(keys, sheets, strict=True)), model, reading)
    if reading.depot is not None:
        raise InputError(f"depot is {reading.depot!r}, but {model.name} has no depot and bases")
    return sheets[0]


def _refuse_absent_headers(
    mapped: Mapping[str, str], tables: list[RawTable], sheets: list[Sheet]
) -> None:
    """A column under the parameter's own name stands in, since that is what our outputs have."""
    headers = [written for table in tables for written in table.cells.headers]
    for name, header in mapped.items():
        if places_of(header, headers) or name == header == CLASS:  # A plan says what needs that.
            continue
        problem = (
            f"{' or '.join(table.name for table in tables)} has no column {header!r}, "
            f"which {spelling.entry_name('columns', name)} names"
        )
        if not any(name in sheet.table.column_names for sheet in sheets):
            raise InputError(f"{problem}.{suggestion(header, headers)}")
        problem += f", so the column that is known as {name} is used.{suggestion(header, headers)}"
        warnings.warn(problem, InputWarning, stacklevel=1)


def _as_consumables(sheet: Sheet, model: Model, reading: Reading) -> Sheet:
    """Parts that have a lead time, and nothing about repair, can only be bought."""
    known = {*sheet.table.column_names, *reading.given} & set(model.keywords)
    about_repair = {"condemnation_fraction", "repair_time", "depot_repair_time"}
    if "procurement_lead_time" not in known or known & about_repair or not model.inventory:
        return sheet
    table = sheet.table.append_column("condemnation_fraction", pa.repeat(1.0, len(sheet.table)))
    line = "assumed condemnation_fraction=1, as there is a lead time and no repair time"
    return dataclasses.replace(sheet, table=table).noting(line)
