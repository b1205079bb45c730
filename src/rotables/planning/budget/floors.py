"""The least fill rate of each part at each base, from its own column, its class, and a key."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from rotables import spelling
from rotables.errors import InputError, suggestion
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import labels_of
from rotables.tables.planning_columns import CLASS

_CLASSES_NAMED = 8
"""In a message."""


class Floors(NamedTuple):
    """Those that the keys of a plan set."""

    of_all: float = 0
    by_class: Mapping[str, float] = MappingProxyType({})


NO_FLOORS = Floors()


def floor_by_row(catalogue: Catalogue, floors: Floors) -> np.ndarray:
    """Where several apply, the highest. It is 0 where there is none."""
    floor = np.maximum(catalogue.column("min_fill_rate", 0), floors.of_all)
    if not floors.by_class:
        return floor
    class_of_row = _classes(catalogue)
    known = sorted(set(class_of_row) - {""})
    for name, rate in floors.by_class.items():
        if name not in known:
            listed = ", ".join(known[:_CLASSES_NAMED]) or "none"
            raise InputError(
                f"{catalogue.name}: {spelling.entry_name('class_fill_rate', name)} names no class "
                f"of its parts.{suggestion(name, known) or f' It has {listed}'}"
            )
        floor = np.where(class_of_row == name, np.maximum(floor, rate), floor)
    return floor


def _classes(catalogue: Catalogue) -> np.ndarray:
    """By row. A class that stands on one of a part's rows holds for all of them."""
    table = catalogue.sheet.table
    if CLASS not in table.column_names:
        key = spelling.entry("columns", CLASS, spelling.Placeholder("header"))
        raise InputError(
            f"{catalogue.name}: column class is missing, and class_fill_rate needs it. "
            f"Add it, or name it with {key}"
        )
    labels = pc.utf8_trim_whitespace(labels_of(table, CLASS).fill_null(""))
    written = labels.to_numpy(zero_copy_only=False)
    is_given = written != ""
    of_part = np.full(catalogue.part_count, "", object)
    of_part[catalogue.part_of_row[is_given][::-1]] = written[is_given][::-1]
    of_row = of_part[catalogue.part_of_row]
    differing = np.flatnonzero(is_given & (written != of_row))
    if len(differing):
        row = differing[0]
        problem = f"it is {written[row]}, but {of_row[row]} in an earlier row; a part has one class"
        raise catalogue.sheet.error(row, CLASS, problem)
    return of_row
