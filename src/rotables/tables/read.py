"""The one way in for every table, whatever its format."""

import dataclasses
import hashlib
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa

from rotables.declaring.model import Model
from rotables.errors import InputError, InputWarning, suggestion
from rotables.models.multi_echelon.network import CAUSE_FRACTION
from rotables.tables.common_units import with_units
from rotables.tables.files.frames import cells_of_frame
from rotables.tables.files.read import cells_of, load, open_workbook, unpacked
from rotables.tables.headers import Vocabulary, squash
from rotables.tables.naming import named_sheet
from rotables.tables.reading_options import Reading
from rotables.tables.sheet import Cells, Sheet
from rotables.tables.sheet_choice import chosen_sheets
from rotables.tables.trade_words import SHEETS, STRUCTURE_WORDS

TABLE_KEYS = ("parts", "bases", "input", "structure")


def sheet_of(
    sources: Mapping[str, Any], model: Model, reading: Reading, loaded: dict[str, bytes]
) -> Sheet:
    """One table of parts and bases, from paths or tables in memory by their ``TABLE_KEYS``.

    Standard input gives its bytes only once, so they are kept in ``loaded``.
    """
    paths = {key: source for key, source in sources.items() if isinstance(source, str)}
    loaded |= {path: load(key, path) for key, path in paths.items() if path not in loaded}
    with ThreadPoolExecutor(1) as pool:
        digests = {_name(path): pool.submit(_digest, loaded[path]) for path in paths.values()}
        found, account = dict[str, tuple[str, Cells]](), list[str]()
        for key in sources:
            vocabulary = _vocabulary(model, reading, "stock" if key == "input" else key)
            found |= dict(_cells(key, sources, vocabulary, reading, loaded, account))
    structure = None
    if (linking := found.pop("structure", None)) and model.links:
        structure = named_sheet(*linking, _vocabulary(model, reading, "structure"), reading.decimal)
        account += structure.account
    elif linking:
        problem = (
            f"{linking[0]}: the structure is not used; for sub-assemblies, use model=multi_echelon"
        )
        warnings.warn(problem, InputWarning, stacklevel=1)
    if not found:
        raise InputError("structure= needs a catalogue; give it as input=")
    joins = len(found) > 1 or (reading.depot is not None and model.has_bases)
    sheets = {}
    for key in (key for key in TABLE_KEYS if key in found):
        kind = ("stock" if key == "input" else key) if joins else "input"
        sheets[key] = named_sheet(*found[key], Vocabulary(model, reading, kind), reading.decimal)
    for name, header in reading.columns.items():
        if not any(name in sheet.table.column_names for sheet in sheets.values()):
            headers = [header for _, cells in found.values() for header in cells.headers]
            raise InputError(
                f"{' or '.join(source for source, _ in found.values())} has no column {header!r}, "
                f"which columns.{name} names.{suggestion(header, headers)}"
            )
    sheets = dict(zip(sheets, with_units(list(sheets.values()), model, reading), strict=True))
    if joins:
        from rotables.tables.joining.join import joined

        names = [_name(source) if key in paths else key for key, source in sources.items()]
        sheet = joined(" + ".join(dict.fromkeys(names)), sheets, model, reading)
    elif reading.depot is not None:
        raise InputError(f"depot is {reading.depot!r}, but {model.name} has no depot and bases")
    else:
        (sheet,) = sheets.values()
    sheet = _as_consumables(sheet, model, reading)
    in_memory = dict.fromkeys(sources.keys() - paths.keys())
    return dataclasses.replace(
        sheet,
        digests={name: digest.result() for name, digest in digests.items()} | in_memory,
        account=(*account, *sheet.account),
        structure=structure,
        depot=reading.depot,
    )


def _vocabulary(model: Model, reading: Reading, kind: str) -> Vocabulary:
    if kind == "structure":
        return Vocabulary(model, Reading(), "stock", STRUCTURE_WORDS, [CAUSE_FRACTION])
    return Vocabulary(model, reading, kind)


def table_cells(
    key: str, source: Any, vocabulary: Vocabulary, reading: Reading, loaded: dict[str, bytes]
) -> tuple[str, Cells]:
    """The name and the cells of a table that is no catalogue."""
    if isinstance(source, str):
        loaded[source] = load(key, source)
    return dict(_cells(key, {key: source}, vocabulary, reading, loaded, []))[key]


def _cells(
    key: str,
    sources: Mapping[str, Any],
    vocabulary: Vocabulary,
    reading: Reading,
    loaded: Mapping[str, bytes],
    account: list[str],
) -> Iterator[tuple[str, tuple[str, Cells]]]:
    """The tables in one source, each with its key and its name. A workbook may hold several."""
    source = sources[key]
    if not isinstance(source, str):
        name = "The catalogue" if len(sources) == 1 else f"The {key} table"
        yield key, (name, cells_of_frame(source, "catalogue" if key == "input" else key))
        return
    name = _name(source)
    data, wanted = unpacked(name, loaded[source]), reading.sheet if key == _chief(sources) else None
    if (book := open_workbook(name, data)) is None:
        if wanted:
            raise InputError(f"sheet is {wanted!r}, but {name} is not a workbook")
        yield key, (name, cells_of(name, data, vocabulary, reading.encoding))
        return
    free = [other for other in TABLE_KEYS[:3] if other == key or other not in sources]
    chosen = chosen_sheets(
        book,
        vocabulary,
        wanted,
        key,
        free if key == "input" and not vocabulary.passes_through else [key],
    )
    if key == "input" and "structure" not in sources and not vocabulary.passes_through:
        titles = [t for t in book.titles if squash(t) in SHEETS["structure"] and book.grid(t)]
        if titles and titles[0] not in chosen.values():
            chosen["structure"] = titles[0]
    for other, title in chosen.items():
        label = name if len(chosen) == len(sources) == 1 else f"{name}, sheet {title}"
        own = _vocabulary(vocabulary.model, reading, other) if other == "structure" else vocabulary
        yield other, (label, book.cells(title, label, own))
    if len(sources) == 1 and (
        rest := [title for title in book.titles if title not in chosen.values()]
    ):
        account.append(f"{name}: sheets not used: {', '.join(map(repr, rest))}")


def _as_consumables(sheet: Sheet, model: Model, reading: Reading) -> Sheet:
    """Parts that have a lead time, and nothing about repair, can only be bought."""
    known = {*sheet.table.column_names, *reading.given} & set(model.keywords)
    about_repair = {"condemnation_fraction", "repair_time", "depot_repair_time"}
    if "procurement_lead_time" not in known or known & about_repair or not model.inventory:
        return sheet
    table = sheet.table.append_column("condemnation_fraction", pa.repeat(1.0, len(sheet.table)))
    line = "assumed condemnation_fraction=1, as there is a lead time and no repair time"
    return dataclasses.replace(sheet, table=table, account=(*sheet.account, line))


def _chief(sources: Mapping[str, Any]) -> str:
    """The source that ``sheet`` refers to."""
    return "input" if "input" in sources else next(iter(sources))


def _name(path: str) -> str:
    return "standard input" if path == "-" else path


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
