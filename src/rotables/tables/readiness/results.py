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
from rotables.tables.scenarios import Scenarios, side_by_side

BACKORDERS_AT_MOST = "_backorders_at_most"
"""P(backorders ≤ count), at [1, row, count]. It is for the report, and is no column."""
_NEGLIGIBLE_TAIL = 1e-12
_MEASURES = ("in_stock_probability", "no_backorder_probability", "backorders")
_ROWS_AT_ONCE = 4_000
_STRIDE = 3
"""The counts that each further evaluation gives. It follows from the formula, and is no setting."""


def backorder_laws(catalogue: Catalogue, needs: Needs, options: Options) -> np.ndarray:
    """P(backorders ≤ count) at [row, count], as far as any count matters. Any rest lies past it.

    A pipeline does not depend on the base's stock, so this is the chance of no backorder at that
    much more stock. Call it C(b). One evaluation, at b more, gives C(b) and C(b − 1). Since the
    last, at b − 3, backorders fell by 3 − C(b − 3) − C(b − 2) − C(b − 1), which gives C(b − 2).
    Rows that are in none of the catalogue's blocks have NaN.
    """
    is_open = np.zeros(len(catalogue), bool)
    for block in catalogue.blocks:
        is_open[block.rows[block.rows >= 0]] = True
    most = needs.most_backorders
    columns: list[np.ndarray] = []
    last_backorders = np.zeros(len(catalogue))
    while is_open.any():
        # A long law takes ever more evaluations at once, as far as the catalogue is small.
        count = max(min(len(columns), _ROWS_AT_ONCE // len(catalogue)), 1)
        first = len(columns) + (_STRIDE - 1 if columns else 1)
        more = first + _STRIDE * np.arange(count)
        for one_less, these, backorders in _with_more(catalogue.only(is_open), more, options):
            new = [one_less, these]
            if columns:
                between = _STRIDE - (last_backorders - backorders) - columns[-1] - one_less
                new.insert(0, np.clip(between, columns[-1], one_less))
            closed = columns[-1] if columns else np.nan
            columns += [np.where(is_open, chances, closed) for chances in new]
            last_backorders = backorders
            is_open = is_open & (len(columns) < most) & (columns[-1] < 1 - _NEGLIGIBLE_TAIL)
            if not is_open.any():
                break
    return np.column_stack(columns)


def _with_more(catalogue: Catalogue, more: np.ndarray, options: Options) -> np.ndarray:
    """The ``_MEASURES`` at [amount, measure, row], with each amount more stock at every base."""
    copies = side_by_side(catalogue, Scenarios(len(more)))
    values = {name: v for name, v in copies.values.items() if name != "users_at_depot"}
    values["base_stock"] = values["base_stock"] + more.repeat(len(catalogue))
    raised = dataclasses.replace(copies, values=values)
    with warnings.catch_warnings(action="ignore", category=InputWarning), listening(None):
        results = by_row(raised, Scenarios(), catalogue.model.function, **options)
    return np.stack([results[name].reshape(len(more), -1) for name in _MEASURES], 1)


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
