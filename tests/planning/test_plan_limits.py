"""Floors on fill rates, and the supplier's packs, against every plan of two lumpy parts."""

import functools

import numpy as np
import pyarrow as pa
import pytest

import rotables
from helpers import read_table
from rotables.planning.budget import strategies

SYSTEMS = {
    "demand_rate": np.array([[0.03, 0.01], [0.012, 0.025]]),
    "ship_time": np.array([[3, 8], [6, 2]]),
    "depot_repair_time": np.array([25, 14]),
    "variance_to_mean": np.array([[2.0], [3.0]]),
    "demand_rate_cv": 0.4,
}
PRICES = np.array([7, 11])
FLEET = np.array([6, 4])
MOST = 9
STOCKS = np.indices((MOST + 1,) * 3).reshape(3, -1).T
TODAY = np.array([[3, 0, 1], [0, 2, 0]])
WORK = SYSTEMS | {"unit_cost": PRICES, "max_depot_stock": MOST, "max_base_stock": MOST}
KEPT = {"keep_stock": True, "depot_stock": TODAY[:, 0], "base_stock": TODAY[:, 1:]}
LIMITS = {
    "none": {},
    "floors": {"min_fill_rate": np.array([[0.8, 0], [0.3, 0.6]])},
    "packs": {"purchase_multiple": np.array([4, 1]), "min_purchase": np.array([5, 3])},
    "kept packs": KEPT | {"purchase_multiple": 3},
    "moved": KEPT | {"move_stock": True},
    "all": KEPT | {"move_stock": True, "min_purchase": 4, "min_fill_rate": 0.55},
}
GOALS = {"budget": 150, "target_backorders": 0.2, "target_fill_rate": 0.85}
GOALS["target_availability"] = 0.96


@functools.cache
def every_stock():
    """Results at [stock, part, base], with the stocks varied along a further axis."""
    return rotables.two_echelon(
        **SYSTEMS, depot_stock=STOCKS[:, :1], base_stock=STOCKS[:, None, 1:]
    )


def is_allowed(limits):
    """At [stock, part], with the units bought."""
    today = TODAY * limits.get("keep_stock", False)
    bought = STOCKS.sum(1)[:, None] - today.sum(1)
    allowed = (bought >= 0) & (bought % limits.get("purchase_multiple", 1) == 0)
    allowed &= (bought == 0) | (bought >= limits.get("min_purchase", 0))
    if not limits.get("move_stock"):
        allowed &= (STOCKS[:, None] >= today).all(2)
    return allowed & (every_stock().fill_rate >= limits.get("min_fill_rate", 0)).all(2), bought


def best_figure(limits, goal):
    result, (allowed, bought) = every_stock(), is_allowed(limits)
    units = SYSTEMS["demand_rate"] * (SYSTEMS["variance_to_mean"] + 1) / 2
    ready = np.maximum(1 - result.backorders / FLEET, 0)
    cost = np.add.outer(*np.where(allowed, bought * PRICES, np.inf).T)
    backorders = np.add.outer(*result.backorders.sum(2).T)
    fill_rate = np.add.outer(*(result.fill_rate * units).sum(2).T) / units.sum()
    if goal == "budget":
        return backorders[cost <= GOALS[goal]].min()
    meets = {
        "target_backorders": backorders <= GOALS[goal],
        "target_fill_rate": fill_rate >= GOALS[goal],
        "target_availability": ready[:, 0] * FLEET / FLEET.sum() @ ready[:, 1].T >= GOALS[goal],
    }
    return cost[meets[goal]].min()


@pytest.mark.parametrize("searched", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_plans_and_bounds_match_brute_force(monkeypatch, limits, goal, searched):
    if searched:
        monkeypatch.setattr(strategies, "_WORK_FOR_A_PROOF", 0)
    plan = rotables.optimize(**WORK, **limits, fleet_size=FLEET, **{goal: GOALS[goal]})
    stock = np.column_stack([plan.depot_stock, plan.base_stock]).astype(int)
    allowed, bought = is_allowed(limits)
    chosen = np.ravel_multi_index(stock.T, (MOST + 1,) * 3), [0, 1]
    assert allowed[chosen].all()
    assert plan.spent == bought[chosen] @ PRICES == sum(plan.purchases["line_cost"].to_pylist())

    best = best_figure(limits, goal)
    figure = plan.backorders if goal == "budget" else plan.spent
    assert best * (1 - 1e-9) <= figure <= best * (1.1 if searched else 1 + 1e-7)
    assert (plan.bound or 0) <= best * (1 + 1e-7)
    assert searched or plan.gap < 1e-5


def test_a_floor_that_the_limits_forbid_names_the_part():
    with pytest.raises(rotables.UnreachableGoalError, match=r"no stock of part 1 .* 0\.999"):
        rotables.optimize(**WORK, min_fill_rate=[[0, 0], [0.999, 0]], budget=1000)


@pytest.mark.parametrize(
    "limits", [{"min_fill_rate": 0.9}, {"min_depot_stock": 1, "min_purchase": 9}]
)
def test_a_budget_below_what_the_limits_cost_is_refused_with_that_cost(limits):
    least = rotables.optimize(**WORK, **limits, target_backorders=100).spent
    assert rotables.optimize(**WORK, **limits, budget=least).spent == least
    with pytest.raises(rotables.UnreachableGoalError, match=f"costs {least:.2f}"):
        rotables.optimize(**WORK, **limits, budget=least - 1)


def test_an_order_that_cannot_fit_is_refused_by_its_column():
    with pytest.raises(rotables.InputError, match=r"min_purchase.* 40 units.* room for 27"):
        rotables.optimize(**WORK, min_depot_stock=1, min_purchase=40, budget=1e4)


def test_a_base_without_demand_gets_no_stock_for_a_floor():
    work = WORK | {"demand_rate": [[0.03, 0], [0, 0]]}
    plan = rotables.optimize(**work, min_fill_rate=0.5, target_backorders=100)
    assert (plan.base_stock > 0).tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize("limit", ["min_fill_rate", "purchase_multiple", "min_purchase"])
def test_networks_refuse_such_a_column_by_name(limit):
    value = 0.5 if limit == "min_fill_rate" else 2
    table = pa.table(
        {"demand_rate": [1], "depot_repair_time": [1], "unit_cost": [1], limit: [value]}
    )
    table = table.append_column("part", [["pump"]]).append_column("base", [["N"]])
    with pytest.raises(rotables.InputError, match=f"{limit} is not supported by multi_echelon"):
        rotables.optimize(table, model="multi_echelon", budget=100)


CLASSES = """part,base,demand_rate,ship_time,depot_repair_time,unit_cost,{header},min_fill_rate
pump,N,0.03,3,25,7,A,
pump,S,0.01,8,25,7,,99%
seal,N,0.012,6,14,11,no go,
seal,S,0.025,2,14,11,no go,0.1
bolt,N,0.02,2,14,11,1,
bolt,S,0.02,2,14,11,1,
"""


@pytest.mark.parametrize(("header", "keys"), [("Class", []), ("ABC", ["columns.class=ABC"])])
def test_the_highest_of_the_column_the_class_and_the_key_holds(cli, tmp_path, header, keys):
    (tmp_path / "parts.csv").write_text(CLASSES.format(header=header))
    keys = [*keys, "class_fill_rate.A=95%", "class_fill_rate.no go=0.97", "class_fill_rate.1=0.2"]
    outcome = cli(
        "optimize",
        "input=parts.csv",
        "target_backorders=9",
        "min_fill_rate=0.6",
        "output=plan.csv",
        *keys,
    )
    assert "not used" not in outcome.err
    floors = np.array([[0.95, 0.99], [0.97, 0.97], [0.6, 0.6]])
    plan = {name: np.array(cells) for name, cells in read_table("plan.csv").to_pydict().items()}
    assert (plan["fill_rate"] >= floors.ravel()).all()
    by_array = {name: plan[name].reshape(3, 2) for name in ("demand_rate", "ship_time")}
    by_array |= {"depot_repair_time": [25, 14, 14], "unit_cost": [7, 11, 11]}
    same = rotables.optimize(**by_array, min_fill_rate=floors, target_backorders=9)
    assert (plan["base_stock"] == same.base_stock.ravel()).all()


def test_a_class_may_stand_in_the_table_of_parts_and_be_swept(cli, tmp_path):
    (tmp_path / "parts.csv").write_text("part,unit_cost,depot_repair_time,Class\npump,7,25,A\n")
    (tmp_path / "rates.csv").write_text("part,base,demand_rate\npump,N,0.03\npump,S,0.01\n")
    tables = "input=rates.csv", "parts=parts.csv", "output=plans.csv"
    cli("optimize", "-m", *tables, "target_fill_rate=0", "class_fill_rate.A=0.5,0.99")
    plans = read_table("plans.csv").to_pydict()
    assert plans["class_fill_rate_A"] == [0.5, 0.5, 0.99, 0.99]
    assert (np.array(plans["fill_rate"]) >= plans["class_fill_rate_A"]).all()
    assert max(plans["fill_rate"][:2]) < 0.99


@pytest.mark.filterwarnings("ignore::rotables.InputWarning")
@pytest.mark.parametrize(
    ("header", "by_class", "message"),
    [
        ("class", {"B": 0.9}, r'class_fill_rate\["B"\] names no class'),
        ("kind", {"A": 0.9}, "column class is missing"),
        ("class", {"A": 1}, r'class_fill_rate\["A"\] is 1; it must be'),
        ("class", 0.9, "it needs a name"),
    ],
)
def test_a_class_that_cannot_be_used_is_refused(tmp_path, header, by_class, message):
    (tmp_path / "parts.csv").write_text(CLASSES.format(header=header))
    with pytest.raises(rotables.InputError, match=message):
        rotables.optimize(tmp_path / "parts.csv", class_fill_rate=by_class, budget=500)
