"""A catalogue's readiness, from the laws of its rows' backorders."""

import dataclasses
import warnings

import numpy as np

from rotables.batch.progress import listening
from rotables.declaring.options import Options
from rotables.errors import InputWarning
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import Columns, by_row, input_rows
from rotables.tables.readiness.groups import Needs
from rotables.tables.scenarios import Scenarios

BACKORDERS_AT_MOST = "_backorders_at_most"
"""P(backorders ≤ count), at [1, row, count]. It is for the report, and is no column."""
_NEGLIGIBLE_TAIL = 1e-12
_STRIDE = 3
"""The counts that each further evaluation gives. It follows from the formula, and is no setting."""


def backorder_laws(catalogue: Catalogue, needs: Needs, options: Options) -> np.ndarray:
    """P(backorders ≤ count) at [row, count], as far as any count matters. Any rest lies past it.

    A pipeline does not depend on the base's stock, so this is the chance of no backorder at that
    much more stock. Call it C(b). One evaluation, at b more, gives C(b) and C(b − 1). Since the
    last, at b − 3, backorders fell by 3 − C(b − 3) − C(b − 2) − C(b − 1), which gives C(b − 2).
    Rows that are in none of the catalogue's blocks have NaN.
    """
    as_bases = {name: v for name, v in catalogue.values.items() if name != "users_at_depot"}
    stock, most = catalogue.values["base_stock"], needs.most_backorders
    in_blocks = np.zeros(len(catalogue), bool)
    for block in catalogue.blocks:
        in_blocks[block.rows[block.rows >= 0]] = True
    is_open = in_blocks
    columns: list[np.ndarray] = []
    last_backorders = np.zeros(len(catalogue))
    while is_open.any():
        more = len(columns) + (_STRIDE - 1 if columns else 1)
        raised = dataclasses.replace(catalogue, values=as_bases | {"base_stock": stock + more})
        with warnings.catch_warnings(action="ignore", category=InputWarning), listening(None):
            chosen = raised.only(is_open)
            results = by_row(chosen, Scenarios(), catalogue.model.function, **options)
        one_less, these = (results[f"{n}_probability"][0] for n in ("in_stock", "no_backorder"))
        new = [one_less, these]
        if columns:
            fall = last_backorders - results["backorders"][0]
            new.insert(0, np.clip(_STRIDE - fall - columns[-1] - one_less, columns[-1], one_less))
        columns += [
            np.where(is_open, chances, columns[-1] if columns else np.nan) for chances in new
        ]
        last_backorders = results["backorders"][0]
        is_open = is_open & (len(columns) < most) & (columns[-1] < 1 - _NEGLIGIBLE_TAIL)
    return np.column_stack(columns)


def readiness_results(catalogue: Catalogue, results: Columns, options: Options) -> Columns:
    """Those to add to a catalogue's other results, at [1, row]."""
    needs = Needs.of(catalogue)
    at_most = backorder_laws(catalogue, needs, options)
    readiness, availability = needs.by_group(at_most)
    # A lump of holes falls on one fleet, and they are shared out here one by one.
    share = needs.fleets.burden
    is_shared = ((share > 0) & (share < 1)).any(1) & (input_rows(catalogue).mean_size > 1)
    return {
        "readiness": needs.by_row(readiness),
        "availability": needs.by_row(availability),
        "is_exact": results.get("is_exact", np.ones((1, 1))) * ~is_shared,
        BACKORDERS_AT_MOST: at_most[None],
    }
