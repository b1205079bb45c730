"""Checks of the inputs of readiness that are best made in the table where they stand."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from rotables.tables.planning_columns import OF_READINESS
from rotables.tables.sheet import Faults, Sheet

MOST_REQUIRED = {"quantity_required": "quantity_per_system", "systems_required": "fleet_size"}
"""Each number required, and the column that it must not pass."""


def too_many(name: str, required: float, most: float) -> str:
    """The problem of a number required."""
    return f"it is {required:g}; it must be at most the {MOST_REQUIRED[name]}, which is {most:g}"


def note_too_many(faults: Faults, values: Mapping[str, np.ndarray]) -> None:
    """In one of several tables, if it has both columns. A base without systems needs none."""
    for name, limit in MOST_REQUIRED.items():
        if name in values and limit in values:
            required, most = values[name], values[limit]
            rows = np.flatnonzero((required > most) & (most > 0))
            faults.add(rows, name, (too_many(name, required[row], most[row]) for row in rows))


def without_guesses_at_readiness(sheet: Sheet) -> Sheet:
    """For a run without any fleet. There, a header such as "Qty required" means something else."""
    guessed = {p.name: sheet.written[p.name] for p in OF_READINESS if p.name in sheet.written}
    for name, header in guessed.items():
        sheet.warn(f"column {header!r} is not used; as {name}, it would need a fleet_size")
    names = [guessed.get(name, name) for name in sheet.table.column_names]
    return dataclasses.replace(sheet, table=sheet.table.rename_columns(names))
