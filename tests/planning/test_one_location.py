"""Budgets, targets, floors and limits at a single location."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rotables
from helpers import column
from rotables.planning.policies import location

PARTS = {
    "demand_rate": [0.5, 1.2, 0.3],
    "variance_to_mean": [1, 3, 6],
    "demand_rate_cv": [0.4, 0, 0.7],
    "procurement_lead_time": [2, 1, 3],
    "condemnation_fraction": 1,
}
PRICES = np.array([7, 3, 2])


@pytest.mark.parametrize("lots", [1, [3, 1, 4]], ids=str)
def test_plans_match_brute_force(lots):
    parts, stocks = PARTS | {"order_quantity": lots}, np.indices((16, 30, 45)).reshape(3, -1).T
    found = rotables.single_location(**parts, stock=np.arange(45)[:, None])
    units = np.multiply(PARTS["demand_rate"], np.add(PARTS["variance_to_mean"], 1) / 2)
    backorders = found.backorders[stocks, [0, 1, 2]].sum(1)
    filled = found.fill_rate[stocks, [0, 1, 2]] @ units / units.sum()

    def plan(**goal):
        return rotables.optimize(model="single_location", **parts, unit_cost=PRICES, **goal)

    for budget in (0, 30, 75):
        best = backorders[stocks @ PRICES <= budget].min()
        assert plan(budget=budget).backorders == pytest.approx(best, 1e-7)
    for target in (0.3, 0.9):
        cheapest = plan(target_fill_rate=target)
        assert cheapest.investment == (stocks @ PRICES)[filled >= target].min()
    assert cheapest.gap < 1e-6
    assert cheapest.table["order_quantity"].to_pylist() == np.broadcast_to(lots, 3).tolist()
    assert cheapest.curve["fill_rate"][-1].as_py() > 0.99999


def test_the_command_keeps_stock_and_writes_a_curve_and_a_report(cli):
    Path("parts.csv").write_text("Item,Demand,Lead time,Price,On hand\na,2,1,5,9\nb,3,2,4,0\n")
    keys = "input=parts.csv", "budget=20", "keep_stock=true", "output=plan.csv"
    out = cli("optimize", "model=single_location", *keys, "curve=c.csv", "report=r.html")
    assert column("plan.csv", "stock") == [9, 5]
    assert "assumed condemnation_fraction=1" in out.err
    assert "<svg" in Path("r.html").read_text("utf-8")
    assert "add model=single_location" in cli("optimize", *keys, fails=True).err


def test_a_floor_needs_no_costs():
    system = {"demand_rate": 12, "repair_time": 75 / 365}
    policy = rotables.cheapest_policy("single_location", **system, min_fill_rate=0.95)
    assert (policy.levels["stock"], policy.result.fill_rate) == (
        6,
        pytest.approx(0.96023, abs=1e-5),
    )
    policy = rotables.cheapest_policy(
        "single_location", **system, min_no_backorder_probability=0.95
    )
    assert policy.levels["stock"] == 5


def test_a_floor_alone_gives_a_network_its_fewest_units():
    system = {"demand_rate": [0.3, 0.1], "ship_time": 2, "depot_repair_time": 10}
    policy = rotables.cheapest_policy("two_echelon", **system, min_fill_rate=0.9)
    table = rotables.stock_table(
        **system, max_depot_stock=12, max_base_stock=12, measure="fill_rate"
    )
    fewest = ((table >= 0.9).argmax(2).sum(0) + np.arange(13)).min()
    assert policy.levels["depot_stock"] + policy.levels["base_stock"].sum() == fewest


def test_large_demand():
    policy = rotables.cheapest_policy(
        "single_location",
        demand_rate=1150,
        condemnation_fraction=1,
        procurement_lead_time=16,
        holding_cost=0.000327,
        order_cost=5,
        min_fill_rate=0.95,
    )
    assert (policy.levels["stock"], policy.levels["order_quantity"]) == (24_338, 6_250)
    assert policy.result.cost == pytest.approx(1.843033, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.floats(1, 20),
    st.sampled_from([1, 4]),
    st.floats(0, 20),
    st.floats(0, 3),
    st.floats(0.1, 0.95),
)
def test_bisection_finds_what_trying_all_does(rate, ratio, waiting, shortage, floor):
    system = {"demand_rate": rate, "variance_to_mean": ratio, "condemnation_fraction": 1}
    system |= {"procurement_lead_time": 2, "holding_cost": 1, "order_cost": 60}
    system |= {"backorder_cost": waiting, "shortage_cost": shortage, "min_fill_rate": floor}
    quick = rotables.cheapest_policy("single_location", **system)
    with mock.patch.object(location, "_has_one_valley", lambda *_: False):
        slow = rotables.cheapest_policy("single_location", **system)
    assert quick.result.cost == pytest.approx(slow.result.cost, 1e-9)


def test_limits_on_the_order_quantity_and_holding_costs_of_zero():
    table = {
        "part": list("abcd"),
        "holding_cost": [20, 20, 0, 0],
        "min_order_quantity": [8, None, None, 2],
        "max_order_quantity": [None, 3, None, None],
    }
    system = {"demand_rate": 1.5, "procurement_lead_time": 2, "backorder_cost": 150}
    with pytest.warns(rotables.InputWarning, match="holding cost of 0"):
        found = rotables.optimize(table, model="single_location", **system, order_cost=100).table
    assert found["order_quantity"].to_pylist() == [8, 3, 1, 2]
    assert max(found["backorders"][2:].to_pylist()) < 1e-7


def test_the_cheapest_stock_with_lost_sales():
    system = {"demand_rate": 1.8, "repair_time": 2.5, "lost_sales": True, "holding_cost": 1}
    system |= {"shortage_cost": 9, "condemnation_fraction": 0.5, "procurement_lead_time": 4}
    costs = rotables.single_location(**system, order_cost=5, stock=range(30), backend="numpy").cost
    policy = rotables.cheapest_policy("single_location", **system, order_cost=5)
    assert policy.levels["stock"] == costs.argmin()


@pytest.mark.slow
def test_costs_by_base():
    system = {"demand_rate": [1, 2, 4], "ship_time": [1, 0.5, 2], "condemnation_fraction": 1}
    system |= {"procurement_lead_time": 2, "holding_cost": 1, "base_backorder_cost": [5, 9, 30]}
    policy = rotables.cheapest_policy("two_echelon", **system)
    assert (policy.levels["depot_stock"], *policy.levels["base_stock"]) == (14, 2, 3, 15)
    assert policy.result.cost == pytest.approx(14.127167, abs=1e-6)
    rows = {"part": ["a"] * 3, "base": list("xyz"), "base_holding_cost": [None, 1, None]}
    rows |= {name: np.broadcast_to(values, 3) for name, values in system.items()}
    assert rotables.optimize(rows).table["cost"][0].as_py() == pytest.approx(14.127167, abs=1e-6)
