"""The ``parent`` column and the ``structure`` table, which name bases and parts by their labels."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.errors import suggestion
from rotables.models.multi_echelon.network import (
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
    """Read both, and refuse cycles and unknown labels."""
    rows, table = member_rows(part, np.arange(part.max() + 1)), faults.sheet.table
    place, site = np.empty(len(part), int), label_codes(table["base"])
    place[rows[rows >= 0]] = np.nonzero(rows >= 0)[1]
    above = (
        _parent_rows(faults, part, site)
        if "parent" in table.column_names
        else np.full(len(part), -1)
    )
    faults.raise_any()
    idle, structure = np.isin(np.arange(len(part)), above), None
    if faults.sheet.structure is not None and len(faults.sheet.structure.table):
        structure = _structure(faults.sheet.structure, faults.sheet, part)
        structure = structure._replace(sites=np.where(rows < 0, -1, site[rows]))
        idle |= np.isin(part, structure.component)
    return Network(np.where(above < 0, -1.0, place[above]), structure, idle)


def _places(labels: pa.ChunkedArray, among: pa.Array) -> np.ndarray:
    return (
        pc.index_in(comparable(labels.combine_chunks()), comparable(among)).fill_null(-1).to_numpy()
    )


def _parent_rows(faults: Faults, part: np.ndarray, site: np.ndarray) -> np.ndarray:
    sheet = faults.sheet
    bases, labels = sheet.table["base"].unique(), as_text(sheet.table["parent"])
    wanted = _places(labels, bases)
    at_depot = pc.is_in(
        pc.utf8_lower(labels), pa.array(["", (sheet.depot or "").lower()])
    ).to_numpy()
    at_depot |= (wanted < 0) & pc.is_in(pc.utf8_lower(labels), pa.array(["depot", "-1"])).to_numpy()
    above = (
        pc.index_in(part * len(bases) + wanted, pa.array(part * len(bases) + site))
        .fill_null(-1)
        .to_numpy()
    )
    above = np.where(at_depot | (wanted < 0), -1, above)
    rows = np.flatnonzero((above < 0) & ~at_depot)
    problems = (
        f"{labels[row].as_py()!r} is no base of part {sheet.table['part'][row]}; leave it "
        "empty for the depot."
        + suggestion(labels[row].as_py(), set(bases.to_pylist()) - {labels[row].as_py()})
        for row in rows
    )
    faults.add(rows, "parent", problems)
    below = np.flatnonzero(above >= 0)
    rows = below[too_deep(len(part), below, above[below], MOST_ECHELONS - 1)]
    problem = f"is in a cycle, or a chain of more than {MOST_ECHELONS} echelons"
    faults.add(rows, "parent", (f"{labels[row].as_py()!r} {problem}" for row in rows))
    return above


def _structure(sheet: Sheet, catalogue: Sheet, part: np.ndarray) -> Structure:
    faults, names = Faults(sheet), ("assembly", "component")
    for name in (
        name for name in (*names, "cause_fraction") if name not in sheet.table.column_names
    ):
        faults.add_general(
            f"column {name} is missing; a structure has assembly, component and cause_fraction"
        )
    faults.raise_any()
    fraction = NumberReader(faults, [CAUSE_FRACTION]).read()["cause_fraction"]
    rows = np.flatnonzero(np.isnan(fraction))
    faults.add(rows, "cause_fraction", (f"empty; it must be {CAUSE_FRACTION.domain}" for _ in rows))
    parts, ends = catalogue.table["part"].unique(), {}
    for name in names:
        labels = as_text(sheet.table[name])
        ends[name] = _places(labels, parts).astype(int)
        rows = np.flatnonzero(ends[name] < 0)
        faults.add(
            rows, name, (f"{labels[row].as_py()!r} is no part in {catalogue.name}" for row in rows)
        )
    faults.raise_any()
    check_duplicates(faults, ends)
    for rows, problem in structure_faults(
        Structure(ends["assembly"], ends["component"], fraction), len(parts)
    ):
        faults.add(
            rows,
            None,
            (
                f"{sheet.table['component'][r]} in {sheet.table['assembly'][r]} {problem}"
                for r in rows
            ),
        )
    faults.raise_any()
    # A sweep's table holds the parts once for each of its scenarios.
    first, table = first_rows(part), catalogue.table
    copy = label_codes(table["scenario"])[first] if "scenario" in table.column_names else 0 * first
    number = np.full((copy.max() + 1, len(parts)), -1)
    number[copy, label_codes(table["part"])[first]] = np.arange(len(first))
    assembly, component = (number[:, ends[name]].ravel() for name in names)
    kept = (assembly >= 0) & (component >= 0) & ((fractions := np.tile(fraction, len(number))) > 0)
    return Structure(assembly[kept], component[kept], fractions[kept])
