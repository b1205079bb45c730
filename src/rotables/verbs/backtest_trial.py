"""The parts of a backtest that can be scored, and what plans for them deliver.

Rates are fitted to the periods before the *holdout*, and made into a catalogue as for any other
verb. A replay of the holdout starts with full shelves, so each part's first lead time is a
*warm-up* that is not scored. A part is left out if it has no price, no earlier demand, or too
little holdout after its warm-up. The first two kinds get no stock, so in the fill rate over all
parts their demand counts as not filled.
"""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.model import Model
from rotables.declaring.parameters import STOCK
from rotables.derived.simulated import SIMULATED
from rotables.errors import InputError
from rotables.history.fit import fit_history
from rotables.history.history import History
from rotables.history.rates import as_raw_table, rates_table
from rotables.history.replay import Delivered, by_events, by_periods
from rotables.models.registry import MODELS
from rotables.planning.budget.plan import Plan
from rotables.tables.catalogue import Catalogue
from rotables.tables.checking import catalogue_of
from rotables.tables.evaluation import output_table
from rotables.tables.keys import rows_like
from rotables.tables.planning_columns import stock_columns
from rotables.tables.reading_options import HistoryOptions
from rotables.tables.scenarios import Scenarios, applied, check_scenarios
from rotables.tables.sheet import Sheet
from rotables.tables.sources import RawTable
from rotables.tables.totals import rows_of
from rotables.verbs.request import Request

_FEWEST_SCORED = 4
"""Periods after the warm-up. With fewer, what a part delivers is mostly chance."""
_NEW = "no demand before the holdout"
_ROUNDING = 1e-9
"""Of a period. A change of units can leave a whole lead time so far off."""


class Outcome(TypedDict):
    """A row of the backtest's table. Availability needs fleets."""

    method: str
    investment: float | None
    promised_fill_rate: float
    delivered_fill_rate_all: float
    delivered_fill_rate: float
    promised_backorders: float
    delivered_backorders: float
    promised_availability: NotRequired[float]
    delivered_availability: NotRequired[float]


class _Inputs(NamedTuple):
    """The catalogue that plans are made for, by row, before any part is left out."""

    table: pa.Table
    lead_time: np.ndarray
    """The longest way that a unit may take, in periods."""
    unit_cost: np.ndarray
    account: list[str]


class _Selection(NamedTuple):
    is_scored: np.ndarray
    account: list[str]


class Trial:
    """The parts that can be scored, as catalogues made from the early periods."""

    def __init__(self, request: Request, whole: History, holdout: int) -> None:
        self._request = request
        self._whole = whole
        self._holdout = holdout

        # Make a catalogue from the early periods alone.
        early = whole.first(whole.periods - holdout)
        fit = fit_history(early)
        with_rates = _with_rates(request, as_raw_table(early, rates_table(early, fit)))
        parts = applied(with_rates.catalogue({}), request.scenarios())
        _require_lead_times(parts)
        account = [*whole.sheet.account, *fit.account, *with_rates.account(parts)]
        self._time_scale = parts.sheet.time_scale
        self._replays_periods = not whole.is_dated and _is_one_for_one_location(parts)
        inputs = _inputs(parts, whole.length, self._replays_periods)
        account += inputs.account

        # Keep the parts that the held-out periods can judge.
        history_row = _rows_in(whole, inputs.table)
        plain_mean = _or_zero(fit.plain_mean, history_row)
        later_units = _or_zero(np.nansum(whole.demand[:, -holdout:], 1), history_row)
        warm_up = _longest_of_part(inputs.lead_time, parts.part_of_row)
        reasons = _reasons_not_to_score(parts, inputs.unit_cost, plain_mean, holdout - warm_up)
        scored, left_out = _selection(reasons, parts.part_of_row, later_units)
        account += left_out
        if not later_units[scored].any():
            raise InputError(
                f"no demand in the holdout of {holdout} periods can be scored; {account[-1]}"
            )
        count = len(set(parts.part_of_row[scored]))
        account.append(
            f"fitted on {early.periods:,} periods, and replayed {count:,} parts over {holdout:,}"
        )

        gets_no_stock = ~(inputs.unit_cost > 0) | reasons[_NEW]
        self._units_not_stocked = _units_after(whole, history_row, holdout - warm_up, gets_no_stock)
        self.account = tuple(account)
        self._table = inputs.table.filter(scored)
        self._history_row = history_row[scored]
        self._plain_mean = plain_mean[scored]
        self._warm_up = warm_up[scored]

    def catalogues(self) -> list[tuple[str, Catalogue]]:
        """By method: that of the fit, and that of plain Poisson demand."""
        poisson = {
            "demand_rate": self._plain_mean,
            "variance_to_mean": np.ones(len(self._table)),
            "demand_rate_cv": np.zeros(len(self._table)),
        }
        tables = {"fit": self._table, "poisson": _with_columns(self._table, poisson)}
        return [(method, self._catalogue(t, self._request.model)) for method, t in tables.items()]

    def outcome(self, method: str, plan: Plan) -> Outcome:
        """What the plan promised, beside what it delivered."""
        delivered = self._replay(plan)
        row: Outcome = {
            "method": method,
            "investment": plan.investment,
            "promised_fill_rate": float(plan.fill_rate),
            "delivered_fill_rate_all": float(
                delivered.filled.sum()
                / max(delivered.asked.sum() + self._units_not_stocked, 1e-300)
            ),
            "delivered_fill_rate": delivered.fill_rate,
            "promised_backorders": float(plan.backorders),
            "delivered_backorders": float(delivered.backorders.sum()),
        }
        if plan.availability is None:
            return row
        if fleets := rows_of(plan).fleets:
            row["promised_availability"] = float(plan.availability)
            row["delivered_availability"] = float(
                fleets.ready(delivered.backorders) @ fleets.shares
            )
        return row

    def _replay(self, plan: Plan) -> Delivered:
        if self._replays_periods:
            demand = np.nan_to_num(self._whole.demand[self._history_row, -self._holdout :])
            return by_periods(demand, self._warm_up.astype(int), rows_of(plan).numbers("stock"))
        stocked = self._catalogue(plan.table, SIMULATED[self._request.model.name])
        seed = int(self._request["seed"])
        return by_events(
            stocked, self._whole, self._history_row, self._holdout, self._warm_up, seed
        )

    def _catalogue(self, table: pa.Table, model: Model) -> Catalogue:
        name = self._whole.sheet.name
        sheet = Sheet(name, table, np.arange(len(table)), time_scale=self._time_scale, joined=True)
        options = {k: v for k, v in self._request.options.items() if k in model.keywords}
        catalogue = catalogue_of(sheet, model, options)
        if catalogue.has_loans or catalogue.has_readiness or self._request.pool:
            raise InputError(
                "a backtest replays neither pool, emergency_time nor readiness; leave them out"
            )
        return catalogue


def _with_rates(request: Request, rates: RawTable) -> Request:
    """With the rates in the history's place. It says nothing, as the trial gives the account."""
    reading = dataclasses.replace(request.reading, sheet=None, history=HistoryOptions())
    settings = {**request.settings, "input": None, "rates": rates}
    return dataclasses.replace(request, settings=settings, reading=reading, invocation=None)


def _require_lead_times(parts: Catalogue) -> None:
    """Refuse what a plan would refuse, before any time is rounded."""
    if not parts.values.keys() & {"procurement_lead_time", "repair_time", "depot_repair_time"}:
        key = spelling.model_key("procurement_lead_time", spelling.Placeholder("time"))
        raise InputError(
            f"{parts.name} has no lead time or repair time. Add a column, or set {key}"
        )
    model = MODELS[parts.model.name]
    levels = {name: np.array([STOCK.highest]) for name in stock_columns(model)}
    if model.has_bases:
        levels["base_stock"] = np.zeros(1)
    check_scenarios(dataclasses.replace(parts, model=model), Scenarios(1, levels))


def _units_after(
    history: History, history_row: np.ndarray, periods: np.ndarray, among: np.ndarray
) -> float:
    """The demand of some of a catalogue's rows, each in so many of the last periods."""
    rows = np.flatnonzero(among & (history_row >= 0))
    is_counted = np.arange(history.periods, 0, -1) <= periods[rows, None] + _ROUNDING
    return float(np.nansum(history.demand[history_row[rows]] * is_counted))


def _is_one_for_one_location(parts: Catalogue) -> bool:
    """Whether every unit is back after one constant time, so that a replay needs no simulator."""
    if parts.model.has_bases or parts.loses_sales or "repair_servers" in parts.values:
        return False
    has_one_way = np.isin(parts.column("condemnation_fraction", 0), (0, 1))
    return bool((has_one_way & (parts.column("order_quantity", 1) == 1)).all())


def _inputs(parts: Catalogue, period_length: float, in_whole_periods: bool) -> _Inputs:
    """Give every unit a price and, for a replay by periods, a lead time of whole periods."""
    lead_time = _lead_times(parts, period_length)
    changes = {}
    account = []
    if in_whole_periods:
        rounded = np.maximum(np.rint(lead_time), 1)
        changed = int((np.abs(rounded - lead_time) > _ROUNDING).sum())
        if changed:
            account.append(f"{changed:,} lead times are rounded to whole periods, and at least 1")
        lead_time = rounded
        in_time_units = rounded * period_length / parts.sheet.time_scale
        changes["repair_time"] = changes["procurement_lead_time"] = in_time_units
    unit_cost = parts.column("unit_cost")
    if "unit_cost" not in parts.values:
        account.append("there is no unit_cost, so every unit costs 1")
        unit_cost = changes["unit_cost"] = np.ones(len(parts))
    table = _with_columns(output_table(parts, Scenarios(), {}), changes)
    return _Inputs(table, lead_time, unit_cost, account)


def _lead_times(parts: Catalogue, period_length: float) -> np.ndarray:
    """In periods, the longer of repair at the base, and of repair or purchase with shipping."""

    def periods(name: str) -> np.ndarray:
        return parts.column(name, 0) * parts.sheet.time_scale / period_length

    scrapped = parts.column("condemnation_fraction", 0)
    repair = np.where(scrapped < 1, periods("repair_time") + periods("depot_repair_time"), 0)
    purchase = np.where(scrapped > 0, periods("procurement_lead_time"), 0)
    from_afar = np.maximum(repair, purchase) + periods("ship_time")
    return np.maximum(from_afar, periods("base_repair_time"))


def _longest_of_part(times: np.ndarray, part_of_row: np.ndarray) -> np.ndarray:
    """By row."""
    longest = np.zeros(part_of_row.max() + 1)
    np.maximum.at(longest, part_of_row, times)
    return longest[part_of_row]


def _reasons_not_to_score(
    parts: Catalogue, unit_cost: np.ndarray, plain_mean: np.ndarray, periods_left: np.ndarray
) -> dict[str, np.ndarray]:
    """Each reason, with the rows that it holds for."""
    earlier_demand = np.bincount(parts.part_of_row, plain_mean)[parts.part_of_row]
    too_few_left = periods_left < _FEWEST_SCORED - _ROUNDING
    return {
        "no price": ~(unit_cost > 0),
        _NEW: earlier_demand == 0,
        f"a lead time within {_FEWEST_SCORED} periods of its length": too_few_left,
    }


def _selection(
    reasons: Mapping[str, np.ndarray], part_of_row: np.ndarray, later_units: np.ndarray
) -> _Selection:
    """A part that is left out is counted under the first reason that holds for it."""
    is_scored = np.ones(len(part_of_row), bool)
    account = []
    for reason, holds in reasons.items():
        left_out = holds & is_scored
        if left_out.any():
            share = later_units[left_out].sum() / (later_units.sum() or 1)
            account.append(
                f"not scored: {len(set(part_of_row[left_out])):,} parts with {reason}, which have "
                f"{share:.1%} of its units"
            )
        is_scored &= ~holds
    return _Selection(is_scored, account)


def _rows_in(history: History, table: pa.Table) -> np.ndarray:
    """Each of a catalogue's rows in the history, or −1."""
    keys = ["part", "base"] if history.has_bases else ["part"]
    return rows_like(table, history.sheet.table, keys)


def _or_zero(values: np.ndarray, history_row: np.ndarray) -> np.ndarray:
    """The history's values by row of the catalogue, with 0 for a row that it lacks."""
    return np.where(history_row >= 0, values[history_row], 0)


def _with_columns(table: pa.Table, columns: Mapping[str, np.ndarray]) -> pa.Table:
    return pa.table({name: table[name] for name in table.column_names} | dict(columns))
