"""The chance that enough systems are up, with redundancy and cannibalisation."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rotables
from helpers import ROOT, column
from rotables.models import readiness
from rotables.planning.budget import strategies
from rotables.tables.totals import rows_of

FILE = ROOT / "tests/cases/readiness.json"
CASES = {case["name"]: case for case in json.loads(FILE.read_text("utf-8"))}
KNOWN = [name for name in CASES if name != "plan"]
PARTS = pd.DataFrame(CASES["plan"]["catalogue"])


def run(verb, case, **keys):
    tables = {key: case[key] for key in ("parts", "bases") if key in case}
    return verb(case.get("catalogue") or case["input"], **tables, **keys)


def by_group(evaluation, case, name):
    rows, expected = rows_of(evaluation), case["expected"]
    labels = zip(expected["base"], expected.get("fleet", itertools.repeat("")), strict=False)
    places = [
        rows.group_names.index(f"{base} ({fleet})" if fleet else base) for base, fleet in labels
    ]
    return rows.by_group(name)[places]


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name, backend):
    case = CASES[name]
    evaluation = run(rotables.evaluate, case, backend=backend)
    for result, total in case["totals"].items():
        np.testing.assert_allclose(
            by_group(evaluation, case, result), case["expected"][result], 1e-7
        )
        assert getattr(evaluation, result) == pytest.approx(total, rel=1e-7)
    assert evaluation.table["is_exact"].to_numpy().min() == case["is_exact"]


@pytest.mark.parametrize("name", ["redundancy", "mixed_with_scrap_and_lots", "fitted_demand"])
def test_the_simulator(name):
    case = CASES[name]
    table = run(rotables.simulate, case, relative_half_width=1).table
    error = np.abs(table["readiness"].to_numpy()[:2] - case["expected"]["readiness"])
    widths = table["readiness_half_width"].to_numpy()[:2]
    assert (error <= 2.3 * widths).all()
    assert (widths < 0.03).all()


@given(st.integers(1, 3), st.integers(1, 3), st.data())
def test_the_systems_that_holes_ground_by_trying_every_placing(systems, installed, data):
    required = data.draw(st.integers(0, installed))
    holes = data.draw(st.integers(0, systems * installed))
    grounded = [
        (np.bincount(np.array(places, int) // installed) > installed - required).sum()
        for places in itertools.combinations(range(systems * installed), holes)
    ]
    expected = np.bincount(grounded, minlength=systems + 1) / len(grounded)
    chances = readiness.grounding(systems, installed, required, data.draw(st.integers(holes, 12)))
    np.testing.assert_allclose(chances[holes], expected, atol=1e-14)


def test_a_large_fleet_does_not_overflow_and_has_the_usual_availability_for_one_unit_each():
    row = {"part": ["A", "B"], "base": ["N"] * 2, "demand_rate": [0.3, 0.2]}
    keys = {"depot_repair_time": 20, "depot_stock": 1, "base_stock": 2, "fleet_size": 400}
    usual = rotables.evaluate(row, **keys)
    exact = rotables.evaluate(row, **keys, systems_required=395)
    assert usual.readiness is None
    assert exact.availability == pytest.approx(usual.availability, rel=1e-10)
    wide = rotables.evaluate(row, **keys, systems_required=395, quantity_per_system=4)
    assert exact.readiness < wide.readiness < exact.readiness + 0.01


def test_the_known_plan_is_proven(backend):
    plan = rotables.optimize(PARTS, target_readiness=0.95, backend=backend)
    assert (plan.spent, plan.gap) == (101, pytest.approx(0, abs=1e-6))
    assert plan.readiness >= 0.95
    assert rotables.evaluate(plan.table).readiness == pytest.approx(plan.readiness)


def tiny(seed):
    rng = np.random.default_rng(seed)
    installed = rng.integers(1, 4, 3)
    return pd.DataFrame(
        {
            "part": list("ABC"),
            "base": "N",
            "demand_rate": rng.uniform(0.02, 0.15, 3),
            "depot_repair_time": 20,
            "unit_cost": rng.integers(1, 20, 3),
            "quantity_per_system": installed,
            "quantity_required": rng.integers(1, installed + 1),
            "cannibalise": rng.random(3) < 0.4,
            "fleet_size": 6,
            "systems_required": rng.integers(3, 6),
        }
    )


def cheapest(table, measure, target):
    """Without a ship time, all that matters is each part's stock at the base."""
    stocks = np.array(list(itertools.product(range(8), repeat=3)))
    tried = pd.DataFrame({"scenario": range(len(stocks))}).merge(table, how="cross")
    rows = rotables.evaluate(tried.assign(base_stock=stocks.ravel()), depot_stock=0).table
    return (stocks @ table["unit_cost"].to_numpy())[rows[measure].to_numpy()[::3] >= target].min()


@pytest.mark.parametrize("seed", range(8))
def test_plans_without_a_bound_against_brute_force(seed):
    table = tiny(seed)
    plan = rotables.optimize(table, target_readiness=0.9, max_depot_stock=0, max_base_stock=7)
    assert plan.readiness >= 0.9
    assert plan.spent == cheapest(table, "readiness", 0.9)
    assert (plan.bound is None) == (plan.spent > 0 and not table["cannibalise"].all())


def test_a_target_for_availability_is_for_the_exact_one():
    table = tiny(1).drop(columns="cannibalise")
    plan = rotables.optimize(table, target_availability=0.97, max_depot_stock=0, max_base_stock=7)
    assert plan.availability >= 0.97
    assert plan.spent == cheapest(table, "availability", 0.97)


@pytest.mark.parametrize("cannibalise", [True, False])
def test_a_fast_mover_gets_the_least_stock_that_is_ready(cannibalise):
    """Its tables are longer than one product of matrices covers."""
    row = {"part": ["A"], "base": ["N"], "demand_rate": [12], "depot_repair_time": [10]}
    keys = {"fleet_size": 6, "quantity_per_system": 5, "quantity_required": 4}
    keys |= {"systems_required": 4, "cannibalise": cannibalise}
    plan = rotables.optimize(row, **keys, unit_cost=1, max_depot_stock=0, target_readiness=0.9)
    fewer = rotables.evaluate(row, **keys, depot_stock=0, base_stock=plan.spent - 1)
    assert plan.spent > 100
    assert fewer.readiness < 0.9 <= plan.readiness


@pytest.mark.slow
@pytest.mark.parametrize("cannibalise", [True, False])
def test_the_search_at_a_price_is_near_whole_tables(cannibalise, monkeypatch):
    table = pd.concat(PARTS.assign(part=PARTS["part"] + str(n)) for n in range(4))
    table = table.drop(columns=["max_depot_stock", "max_base_stock"])
    keys = {"variance_to_mean": 2, "demand_rate_cv": 0.3, "cannibalise": cannibalise}
    tabled = rotables.optimize(table, target_readiness=0.9, **keys)
    monkeypatch.setattr(strategies, "_WORK_FOR_A_PROOF", 0)
    searched = rotables.optimize(table, target_readiness=0.9, **keys)
    assert searched.readiness >= 0.9
    assert searched.spent == pytest.approx(tabled.spent, rel=0.02)
    assert (
        0.97 * tabled.spent < searched.bound <= tabled.spent if cannibalise else not searched.bound
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"quantity_required": 2}, "row 0, column quantity_required: it is 2; .* which is 1"),
        ({"systems_required": 7}, "row 1, column systems_required: it is 7; .* which is 6"),
        ({"fleet_size": 10.5}, "column fleet_size: it is 10.5; it must be a whole number"),
        ({"model": "multi_echelon"}, "needs model=.*not multi_echelon"),
        ({"times": [1]}, "times cannot go with target_readiness"),
        ({"shortage_weight": 0.5}, "shortage_weight cannot go with target_readiness"),
        ({"target_readiness": None, "target_availability": 0.9}, "cannibalise cannot go with"),
        ({"target_readiness": 0.99999999}, "no plan was found to reach; the best .* is 0.99"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(rotables.InputError, match=words):
        rotables.optimize(PARTS, **{"target_readiness": 0.9} | keys)


def test_too_many_required_is_named_once_and_in_the_table_that_says_so():
    parts = {"part": list("ABC"), "depot_repair_time": [9] * 3, "demand_rate": [0.1] * 3}
    bases = {"base": ["N", "S"], "fleet": ["jet"] * 2, "Aircraft": [4, 2]}
    keys = {"parts": parts, "depot_stock": 0, "base_stock": 1}
    with pytest.raises(rotables.InputError, match=r"row 1, column .*Aircraft required.*: it is 3"):
        rotables.evaluate(bases=bases | {"Aircraft required": [3, 3]}, **keys)
    with pytest.raises(
        rotables.InputError, match=r"^[^\n]* at S, .* the fleet jet, it is 3[^\n]*$"
    ):
        rotables.evaluate(bases=bases, systems_required=3, **keys)


def test_without_any_fleet_a_header_like_one_of_readiness_stops_no_run():
    row = {"part": ["A"], "base": ["N"], "demand_rate": [0.1], "Qty required": [5]}
    with pytest.warns(rotables.InputWarning, match="'Qty required' is not used"):
        result = rotables.evaluate(row, depot_repair_time=9, depot_stock=0, base_stock=0)
    assert result.backorders == pytest.approx(0.9)
    assert "Qty required" in result.table.column_names


def test_the_command_with_trade_words_a_sweep_and_a_report(cli):
    words = {"systems_required": "Aircraft required", "quantity_required": "MEL qty"}
    table = PARTS.assign(cannibalise="Yes").rename(columns=words | {"cannibalise": "Cannibalize"})
    table.to_csv("parts.csv", index=False)
    files = "output=plan.csv", "report=report.html"
    shown = cli("optimize", "input=parts.csv", "target_readiness=95%", *files).out
    page = Path("report.html").read_text("utf-8")
    worst = pd.read_csv("plan.csv").nsmallest(1, "readiness").iloc[0]
    for text in (shown, page):
        assert f"The worst base is {worst.base}, with a readiness of {worst.readiness:.2%}" in text
    assert pd.read_csv("plan.csv")["cannibalise"].all()
    assert page.count("so many systems down</title>") == 2
    files = "totals=totals.csv", "plot=readiness.png", "plot_measure=readiness"
    cli("evaluate", "-m", "input=plan.csv", "model.systems_required=4,6", *files)
    assert Path("readiness.png").stat().st_size
    alone = [rotables.evaluate("plan.csv", systems_required=count) for count in (4, 6)]
    for name in ("readiness", "availability"):
        np.testing.assert_allclose(column("totals.csv", name), [getattr(e, name) for e in alone])


@pytest.mark.parametrize("name", ["systems_required", "quantity_required"])
def test_one_number_required_serves_all_fleets_of_a_row(name):
    row = {"part": ["A"], "base": ["N"], "fleet": ["jet + prop"], "fleet_size": ["3;2"]}
    keys = {"demand_rate": 0.2, "depot_repair_time": 9, "depot_stock": 0, "base_stock": 1}
    one, each, first = (
        rotables.evaluate(row | {name: [cell]}, **keys, backend="numpy").readiness
        for cell in ("1", "1;1", "1;0")
    )
    assert one == each < first


def test_fleets_that_share_rows_read_back(cli):
    evaluation = run(rotables.evaluate, CASES["two_fleets"], output="rows.csv")
    assert len(evaluation.table["readiness"][0]) == 2
    assert rotables.evaluate("rows.csv").readiness == pytest.approx(evaluation.readiness)
