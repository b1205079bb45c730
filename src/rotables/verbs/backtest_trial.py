"""The parts of a backtest that can be scored, and what plans for them deliver."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.derived.simulated import SIMULATED
from rotables.errors import InputError
from rotables.history.fit import fit_history, rates_table
from rotables.history.read import History, Records
from rotables.history.replay import by_events, by_periods
from rotables.planning.budget.plan import Plan
from rotables.tables.catalogue import Catalogue
from rotables.tables.checking import catalogue_of
from rotables.tables.evaluation import output_table
from rotables.tables.keys import comparable, labels_of
from rotables.tables.scenarios import Scenarios, applied
from rotables.tables.sheet import Sheet
from rotables.tables.totals import rows_of
from rotables.verbs.request import Request

_FEWEST_SCORED = 4
_TIMES = ("repair_time", "procurement_lead_time")
_TIME_COLUMNS = (*_TIMES, "depot_repair_time", "base_repair_time", "ship_time")


class Trial:
    """The parts that can be scored, as catalogues made from the early periods."""

    def __init__(self, request: Request, whole: History, holdout: int) -> None:
        self.request, self.whole, self.holdout = request, whole, holdout
        records, start = whole.records, whole.demand.shape[1] - holdout
        records = records and Records(*(values[records.time < start] for values in records))
        early = whole._replace(demand=whole.demand[:, :start], records=records)
        self.fit = fit_history(early)
        reading = dataclasses.replace(request.reading, sheet=None)
        settings = {**request.settings, "input": rates_table(early, self.fit)}
        quiet = dataclasses.replace(request, settings=settings, reading=reading, invocation=None)
        given = applied(quiet.catalogue({}), request.scenarios())
        lines = [*whole.sheet.account, *self.fit.account, *quiet.account(given)]
        table = output_table(given, Scenarios(), {})
        rows, part = _rows_in(whole, table), given.part_of_row

        scrap, changes = given.column("condemnation_fraction", 0), {}
        plain = not (request.model.has_bases or whole.records) and _is_one_for_one(given)
        times = {
            name: given.column(name, 0) * given.sheet.time_scale / whole.length
            for name in _TIME_COLUMNS
        }
        away = np.maximum(
            (times["repair_time"] + times["depot_repair_time"]) * (scrap < 1),
            times["procurement_lead_time"] * (scrap > 0),
        )
        away = np.maximum(away + times["ship_time"], times["base_repair_time"])
        if plain:
            rounded = np.maximum(np.rint(away), 1)
            if changed := int((np.abs(rounded - away) > 1e-9).sum()):
                lines.append(f"{changed:,} lead times are rounded to whole periods, and at least 1")
            away = rounded
            changes = dict.fromkeys(_TIMES, rounded / given.sheet.time_scale)
        if "unit_cost" not in given.values:
            lines.append("there is no unit_cost, so every unit costs 1")
            changes["unit_cost"] = np.ones(len(given))
        longest = np.zeros(part.max() + 1)
        np.maximum.at(longest, part, away)
        past = np.bincount(part, np.append(self.fit.plain_mean, 0)[rows])
        reasons = {
            "no price": ~(changes.get("unit_cost", given.column("unit_cost")) > 0),
            "no demand before the holdout": past[part] == 0,
            f"a lead time within {_FEWEST_SCORED} periods of its length": longest[part]
            > holdout - _FEWEST_SCORED + 1e-9,
        }
        later, kept = (
            np.append(np.nansum(whole.demand[:, -holdout:], 1), 0)[rows],
            np.ones(len(given), bool),
        )
        for reason, out in reasons.items():
            if (out := out & kept).any():
                share = later[out].sum() / (later.sum() or 1)
                lines.append(
                    f"not scored: {len(set(part[out])):,} parts with {reason}, which have "
                    f"{share:.1%} of its units"
                )
                kept &= ~out
        if not later[kept].any():
            raise InputError(
                f"no demand in the holdout of {holdout} periods can be scored; {lines[-1]}"
            )
        lines.append(
            f"fitted on {start:,} periods, and replayed {len(set(part[kept])):,} parts over "
            f"{holdout:,}"
        )
        self.table = _with(table, changes).filter(kept)
        self.rows, self.unscored, self.plain, self.account = (
            rows[kept],
            longest[part][kept],
            plain,
            tuple(lines),
        )
        self.time_scale = given.sheet.time_scale

    def catalogues(self) -> list[tuple[str, Catalogue]]:
        """That of the fit, and that of plain Poisson demand."""
        rate, ones = np.append(self.fit.plain_mean, 0)[self.rows], np.ones(len(self.rows))
        poisson = {"demand_rate": rate, "variance_to_mean": ones, "demand_rate_cv": 0 * ones}
        tables = {"fit": self.table, "poisson": _with(self.table, poisson)}
        return [(method, self._catalogue(t, self.request.model)) for method, t in tables.items()]

    def outcome(self, method: str, plan: Plan) -> dict[str, Any]:
        """Promised beside delivered."""
        if self.plain:
            demand = np.nan_to_num(self.whole.demand[self.rows, -self.holdout :])
            found = by_periods(demand, self.unscored.astype(int), rows_of(plan).numbers("stock"))
        else:
            stocked = self._catalogue(plan.table, SIMULATED[self.request.model.name])
            found = by_events(
                stocked,
                self.whole,
                self.rows,
                self.holdout,
                self.unscored,
                int(self.request["seed"]),
            )
        figures = {
            "fill_rate": (plan.fill_rate, found.filled.sum() / max(found.asked.sum(), 1e-300)),
            "backorders": (plan.backorders, found.backorders.sum()),
        }
        if plan.availability is not None and (fleets := rows_of(plan).fleets):
            figures["availability"] = (
                plan.availability,
                fleets.ready(found.backorders) @ fleets.shares,
            )
        return {"method": method, "investment": plan.investment} | {
            f"{kind}_{name}": float(value)
            for name, pair in figures.items()
            for kind, value in zip(("promised", "delivered"), pair, strict=True)
        }

    def _catalogue(self, table: pa.Table, model: Model) -> Catalogue:
        sheet = Sheet(
            self.whole.sheet.name,
            table,
            np.arange(len(table)),
            time_scale=self.time_scale,
            joined=True,
        )
        return catalogue_of(
            sheet, model, {k: v for k, v in self.request.options.items() if k in model.keywords}
        )


def _is_one_for_one(parts: Catalogue) -> bool:
    """Whether every unit is back after one constant time."""
    simple = np.isin(parts.column("condemnation_fraction", 0), (0, 1)) & (
        parts.column("order_quantity", 1) == 1
    )
    lost = any(block.options.get("lost_sales") for block in parts.blocks)
    return bool(simple.all()) and not lost and "repair_servers" not in parts.values


def _rows_in(history: History, table: pa.Table) -> np.ndarray:
    """Each of a catalogue's rows in the history, or −1."""
    keys = ["part", *["base"] * ("base" in history.sheet.table.column_names)]
    labels = (
        comparable(pc.binary_join_element_wise(*(labels_of(t, key) for key in keys), "\0"))
        for t in (table, history.sheet.table)
    )
    return pc.index_in(*labels).fill_null(-1).to_numpy()


def _with(table: pa.Table, columns: Mapping[str, np.ndarray]) -> pa.Table:
    return pa.table({name: table[name] for name in table.column_names} | dict(columns))
