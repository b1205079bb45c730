"""The ``parent`` column and the ``structure`` table, which name bases and parts by their labels.

The model wants numbers instead: a parent's place among its part's rows, and the parts' own numbers.
Throughout, −1 is the depot as a parent, and otherwise a label that is not there.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.errors import suggestion
from rotables.models.multi_echelon.structure import (
    CAUSE_FRACTION,
    MOST_ECHELONS,
    Structure,
    structure_faults,
    too_deep,
)
from rotables.tables.identity import check_duplicates
from rotables.tables.keys import as_text, comparable, first_rows, label_codes, member_rows
from rotables.tables.numbers import NumberReader
from rotables.tables.sheet import Faults, Sheet


class Network(NamedTuple):
    """How a catalogue's rows hang together."""

    parent: np.ndarray
    """By row, the parent's place among the part's rows, or −1."""
    structure: Structure | None
    may_be_idle: np.ndarray
    """The rows of components and inner bases, which need no demand of their own."""


def network_of(faults: Faults, part: np.ndarray) -> Network:
    """Read both, and refuse cycles and unknown labels. ``part`` is that of each row."""
    sheet = faults.sheet
    rows_of_part = member_rows(part, np.arange(part.max() + 1))
    is_a_row = rows_of_part >= 0
    place_in_part = np.empty(len(part), int)
    place_in_part[rows_of_part[is_a_row]] = np.nonzero(is_a_row)[1]
    site = label_codes(sheet.table["base"])

    parent_row = _parent_rows(faults, part, site)
    faults.raise_any()
    parent = np.where(parent_row < 0, -1.0, place_in_part[parent_row])
    is_a_parent = np.isin(np.arange(len(part)), parent_row)
    if sheet.structure is None or not len(sheet.structure.table):
        return Network(parent, None, is_a_parent)

    structure = _for_each_scenario(_checked_structure(sheet.structure, sheet), sheet.table, part)
    structure = structure._replace(sites=np.where(is_a_row, site[rows_of_part], -1))
    return Network(parent, structure, is_a_parent | np.isin(part, structure.component))


def _places(labels: pa.ChunkedArray, among: pa.Array) -> np.ndarray:
    places = pc.index_in(comparable(labels.combine_chunks()), comparable(among))
    return places.fill_null(-1).to_numpy()


def _parent_rows(faults: Faults, part: np.ndarray, site: np.ndarray) -> np.ndarray:
    """For each row, that of the same part at the base which supplies it."""
    table = faults.sheet.table
    if "parent" not in table.column_names:
        return np.full(len(part), -1)
    bases = table["base"].unique()
    labels = as_text(table["parent"])
    parent_site = _places(labels, bases)
    is_no_base = parent_site < 0
    under_depot = _is_among(labels, ["", faults.sheet.depot or ""])
    under_depot |= is_no_base & _is_among(labels, ["depot", "-1"])

    matches = pc.index_in(part * len(bases) + parent_site, pa.array(part * len(bases) + site))
    parent_row = np.where(under_depot | is_no_base, -1, matches.fill_null(-1).to_numpy())

    def unknown(row: np.integer) -> str:
        label = labels[row].as_py()
        return (
            f"{label!r} is no base of part {table['part'][row]}; leave it empty for the depot."
            + suggestion(label, set(bases.to_pylist()) - {label})
        )

    rows = np.flatnonzero((parent_row < 0) & ~under_depot)
    faults.add(rows, "parent", map(unknown, rows))
    _note_long_chains(faults, labels, parent_row)
    return parent_row


def _is_among(labels: pa.ChunkedArray, words: list[str]) -> np.ndarray:
    """In any letter case."""
    return pc.is_in(pc.utf8_lower(labels), pa.array([word.lower() for word in words])).to_numpy()


def _note_long_chains(faults: Faults, labels: pa.ChunkedArray, parent_row: np.ndarray) -> None:
    children = np.flatnonzero(parent_row >= 0)
    rows = children[too_deep(len(parent_row), children, parent_row[children], MOST_ECHELONS - 1)]
    problem = f"is in a cycle, or a chain of more than {MOST_ECHELONS} echelons"
    faults.add(rows, "parent", (f"{labels[row].as_py()!r} {problem}" for row in rows))


def _checked_structure(sheet: Sheet, catalogue: Sheet) -> Structure:
    """A link for each row of the sheet, between places among the catalogue's distinct parts."""
    faults = Faults(sheet)
    table = sheet.table
    for name in ("assembly", "component", "cause_fraction"):
        if name not in table.column_names:
            faults.add_general(
                f"column {name} is missing; a structure has assembly, component and cause_fraction"
            )
    faults.raise_any()

    fraction = NumberReader(faults, [CAUSE_FRACTION]).read()["cause_fraction"]
    empty = np.flatnonzero(np.isnan(fraction))
    faults.add_same(empty, "cause_fraction", f"empty; it must be {CAUSE_FRACTION.domain}")
    parts = catalogue.table["part"].unique()
    assembly = _parts_named(faults, "assembly", parts, catalogue.name)
    component = _parts_named(faults, "component", parts, catalogue.name)
    faults.raise_any()

    check_duplicates(faults, {"assembly": assembly, "component": component})
    structure = Structure(assembly, component, fraction)
    for rows, problem in structure_faults(structure, len(parts)):
        links = (f"{table['component'][row]} in {table['assembly'][row]}" for row in rows)
        faults.add(rows, None, (f"{link} {problem}" for link in links))
    faults.raise_any()
    return structure


def _parts_named(faults: Faults, column: str, parts: pa.Array, catalogue: str) -> np.ndarray:
    labels = as_text(faults.sheet.table[column])
    places = _places(labels, parts).astype(int)
    rows = np.flatnonzero(places < 0)
    faults.add(rows, column, (f"{labels[row].as_py()!r} is no part in {catalogue}" for row in rows))
    return places


def _for_each_scenario(links: Structure, table: pa.Table, part: np.ndarray) -> Structure:
    """A sweep's table holds the parts once for each scenario, and each copy gets the links."""
    first_row = first_rows(part)
    scenario = np.zeros_like(first_row)
    if "scenario" in table.column_names:
        scenario = label_codes(table["scenario"])[first_row]
    label = label_codes(table["part"])[first_row]
    part_at = np.full((scenario.max() + 1, label.max() + 1), -1)
    part_at[scenario, label] = np.arange(len(first_row))

    assembly = part_at[:, links.assembly].ravel()
    component = part_at[:, links.component].ravel()
    fraction = np.tile(links.fraction, len(part_at))
    kept = (assembly >= 0) & (component >= 0) & (fraction > 0)
    return Structure(assembly[kept], component[kept], fraction[kept])
