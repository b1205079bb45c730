"""Independent checks of what a verb returned. Each starts from the output table, read back."""

import itertools

import numpy as np
import pyarrow as pa
import pytest

import rotables
from helpers import QUICK
from rotables.declaring.results import field_axes
from rotables.models import lending
from rotables.models.registry import MODELS

NOT_IN_A_TABLE = ("model", "method", "structure", "lost_sales", "times", "programme", "start")
FIGURES = ("backorders", "fill_rate", "on_hand", "in_stock_probability")

# Unlike steps keep each model within its form: base repair stays the shortest, buying the longest.
STEPS = {
    "demand_rate": 0.01,
    "base_repair_fraction": 0.1,
    "base_repair_time": 0.3,
    "ship_time": 1,
    "depot_repair_time": 1.1,
    "repair_time": 1.1,
    "condemnation_fraction": 0.1,
    "procurement_lead_time": 3,
}


def values(table, name):
    return table[name].to_numpy().astype(float)


def evaluated(table, keys, **changes):
    kept = {name: keys[name] for name in NOT_IN_A_TABLE if name in keys}
    return rotables.evaluate(table, **kept | changes)


def with_columns(table, columns):
    return pa.table({name: table[name] for name in table.column_names} | columns)


def marks(table):
    has_marks = "is_exact" in table.column_names
    return values(table, "is_exact") == 1 if has_marks else np.ones(len(table), bool)


def of_one_time(table, keys):
    """Over time, an evaluation has its rows once for each time, and is no input."""
    if "times" not in keys:
        return table
    first = table.filter(values(table, "time") == keys["times"][0])
    return first.drop_columns(["time", "factor"])


def check_by_numpy(table, keys):
    if "times" in keys and "time" not in table.column_names:  # A plan.
        table = evaluated(table, keys).table
    witness = evaluated(of_one_time(table, keys), keys, backend="numpy").table
    results = {*field_axes(MODELS[keys["model"]].result), *lending.RESULTS}
    if "readiness" in table.column_names:
        np.testing.assert_allclose(readiness_of(table), readiness_of(witness), 1e-6)
    for name in results & set(table.column_names):
        # An uncertain rate is integrated to 1e-7.
        tolerance = 1e-6 if "demand_rate_cv" in keys else 1e-9
        np.testing.assert_allclose(table[name], witness[name], tolerance, tolerance, err_msg=name)


def check_by_simulation(table, keys):
    """Rows marked exact lie within 2.3 half-widths, which is 4.7 standard errors."""
    if not marks(table).any():
        return
    kept = {name: keys[name] for name in NOT_IN_A_TABLE if name in keys}
    simulated = rotables.simulate(of_one_time(table, keys), **kept, **QUICK).table
    has_demand = values(table, "demand_rate") > 0
    for name in FIGURES:
        error = np.abs(values(table, name) - values(simulated, name))
        allowed = 2.3 * values(simulated, f"{name}_half_width") + 1e-9
        assert (error <= allowed)[marks(table) & has_demand].all(), name


def check_by_differences(table, keys):
    """Move every value that has a slope at once, each by its own step."""
    parts = np.array(table["part"].to_pylist())
    leads = np.append(True, parts[1:] != parts[:-1])
    parameters = {parameter.name: parameter for parameter in MODELS[keys["model"]].parameters}
    steps, predicted = {}, 0
    for name in STEPS:
        if f"sensitivity_{name}" in table.column_names:
            slope = values(table, f"sensitivity_{name}")
            by_row = 1 + np.arange(len(table)) / 10 if parameters[name].repeats else 1
            steps[name] = STEPS[name] * by_row * ~np.isnan(slope)
            counted = np.nan_to_num(slope) * steps[name]
            predicted += counted.sum() if parameters[name].repeats else counted[leads].sum()
    assert len(steps) >= 2

    def total(share):
        stated = {
            name: np.nan_to_num(values(table, name)) for name in steps if name in table.schema.names
        }
        moved = {name: stated.get(name, 0) + share * step for name, step in steps.items()}
        return evaluated(with_columns(table, moved), keys, backend="numpy").backorders

    share = 1e-4
    difference = (4 * total(share) - total(2 * share) - 3 * total(0)) / (2 * share)
    assert predicted == pytest.approx(difference, rel=1e-4, abs=1e-7)


class Sites:
    """Each place that can hold stock: the rows that show it, its column, price and limits."""

    def __init__(self, table, keys):
        self.table, self.places = table, []
        parts = np.array(table["part"].to_pylist())
        for part in dict.fromkeys(parts):
            rows = np.flatnonzero(parts == part)
            if keys["model"] == "single_location":
                self.places.append((rows, "stock"))
                continue
            is_base = self.column("users_at_depot", 0)[rows] == 0
            self.places += [
                (rows, "depot_stock"),
                *(([row], "base_stock") for row in rows[is_base]),
            ]
        self.part = np.array([parts[rows[0]] for rows, _ in self.places])
        self.price = np.array([values(table, "unit_cost")[rows[0]] for rows, _ in self.places])
        self.today, self.chosen = self.read("{}_before", 0), self.read("{}", 0)
        self.least, self.most = self.read("min_{}", 0), self.read("max_{}", np.inf)
        if keys.get("keep_stock") and not keys.get("move_stock"):
            self.least = np.maximum(self.least, self.today)
        if {"order_size", "variance_to_mean"} & keys.keys() and self.column("demand_rate", 0).any():
            at_depot = [name == "depot_stock" for _, name in self.places]
            self.least = np.maximum(
                self.least, np.multiply(at_depot, keys.get("order_quantity", 1) - 1)
            )
        self.owned = self.today * bool(keys.get("keep_stock"))
        self.pack = keys.get("purchase_multiple", 1)

    def column(self, name, missing):
        if name not in self.table.column_names:
            return np.full(len(self.table), missing)
        return values(self.table, name)

    def read(self, pattern, missing):
        return np.array(
            [self.column(pattern.format(n), missing)[rows[0]] for rows, n in self.places]
        )

    def allowed(self, money):
        """All stocks that keep what is owned and cost at most this on top, with their costs."""
        room = money + self.price @ self.owned - self.price @ self.least
        ranges = [
            range(int(low), int(min(high, low + room // price)) + 1)
            for low, high, price in zip(self.least, self.most, self.price, strict=True)
        ]
        stocks = np.array(list(itertools.product(*ranges))).reshape(-1, len(ranges))
        cost = (stocks - self.owned) @ self.price
        kept = cost <= money + 1e-9
        for part in set(self.part):
            bought = (stocks - self.owned)[:, self.part == part].sum(1)
            kept &= (bought >= 0) & (bought % self.pack == 0)
        return stocks[kept], cost[kept]

    def scenarios(self, stocks):
        count = len(self.table)
        columns = {name: np.zeros((len(stocks), count)) for _, name in self.places}
        for (rows, name), levels in zip(self.places, stocks.T, strict=True):
            columns[name][:, rows] = levels[:, None]
        columns["scenario"] = np.arange(len(stocks)).repeat(count)
        copies = self.table.take(np.tile(np.arange(count), len(stocks)))
        return with_columns(copies, {name: levels.ravel() for name, levels in columns.items()})


def by_fleet(table, name):
    """At [row, fleet], where all rows have the same fleets."""
    cells = table[name].to_pylist()
    return np.array([np.atleast_1d(cell) for cell in cells], float)


def readiness_of(table, count=1, name="readiness"):
    """For each scenario of one part: a mean over its fleets, which is geometric for readiness."""
    figures = by_fleet(table, name).reshape(count, -1)
    systems = by_fleet(table, "fleet_size").reshape(count, -1)
    shares = systems / systems.sum(1, keepdims=True)
    return (figures**shares).prod(1) if name == "readiness" else (figures * shares).sum(1)


def worst_losses(table, count, goal, keys):
    if "times" not in keys:
        return losses(table, count, goal)
    at_times = (table.filter(values(table, "time") == time) for time in keys["times"])
    return np.max([losses(rows, count, goal) for rows in at_times], 0)


def losses(table, count, goal):
    """For each scenario, its backorders, or what it lacks of a perfect share."""
    backorders = values(table, "backorders").reshape(count, -1)
    first = table.slice(0, backorders.shape[1])
    if goal == "target_fill_rate":
        demand = values(first, "demand_rate")  # All rows have the same sizes.
        demand *= values(first, "factor") if "factor" in first.column_names else 1
        missed = (1 - values(table, "fill_rate").reshape(count, -1)) @ demand
        return missed / (demand.sum() or 1)
    if goal in ("target_readiness", "target_availability") and "readiness" in table.column_names:
        return 1 - readiness_of(table, count, goal.removeprefix("target_"))
    if goal != "target_availability":
        return backorders.sum(1)
    systems = np.array([np.sum(sizes) for sizes in first["fleet_size"].to_pylist()])
    bases = np.array(first["base"].to_pylist())
    up = {base: (1 - backorders / systems)[:, bases == base].prod(1) for base in set(bases)}
    sizes = {base: systems[bases == base][0] for base in up}
    return 1 - sum(sizes[base] * up[base] for base in up) / sum(sizes.values())


def check_by_brute_force(plan, goal, keys):
    sites = Sites(plan.table, keys)
    stocks, cost = sites.allowed(keys["budget"] if goal == "budget" else plan.spent)
    results = evaluated(sites.scenarios(stocks), keys).table
    floors = keys.get("min_fill_rate", 0) * (values(results, "demand_rate") > 0)
    meets_floors = (values(results, "fill_rate") >= floors).reshape(len(stocks), -1).all(1)
    loss = np.where(meets_floors, worst_losses(results, len(stocks), goal, keys), np.inf)
    (chosen,) = np.flatnonzero((stocks == sites.chosen).all(1))
    assert meets_floors[chosen]
    assert cost[chosen] == pytest.approx(plan.spent)
    assert np.sum(plan.purchases["line_cost"].to_numpy()) == pytest.approx(plan.spent)
    if goal == "budget":
        best = loss.min()
        assert plan.backorders == pytest.approx(best, rel=1e-6, abs=1e-7)
    else:
        meets = loss <= (keys[goal] if goal == "target_backorders" else 1 - keys[goal]) + 1e-12
        best = cost[meets].min()
        assert meets[chosen]
        assert plan.spent == pytest.approx(best)
    assert plan.bound is None or plan.bound <= best + 1e-7
