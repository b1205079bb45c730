"""Inputs on which features met and gave a false number or a needless failure.

"Direct sum" is the model's law summed in SciPy, with no code of the product.
"""

import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rotables
from helpers import assert_within_error, column, without
from rotables import ApproximationWarning, InputError, InputWarning, evaluate, optimize

AT_MAIN = {"part": ["p", "p"], "base": ["MAIN", "N"], "demand_rate": [0.05, 0.02], "stock": [10, 5]}
MAIN = {"depot": "MAIN", "depot_repair_time": 20}
ONE_ROW = {"part": ["p"], "base": ["N"], "demand_rate": [0.1]}
ONE_OF_EACH = {"depot_repair_time": 20, "depot_stock": 1, "base_stock": 1}
NETWORKS = ["two_echelon", "site_dependent", "multi_echelon"]


def near(figure):
    return pytest.approx(figure, abs=1e-6)


@pytest.mark.parametrize("model", NETWORKS)
def test_users_at_the_depot_get_what_is_on_its_shelf(model, backend):
    local = {"ship_time": 4, "base_repair_fraction": [0.5, 0], "base_repair_time": [9, 9]}
    table = AT_MAIN | without(local, "ship_time")
    found = evaluate(table, **MAIN, ship_time=4, model=model, backend=backend)
    for name in ("fill_rate", "in_stock_probability"):
        assert found.table[name][-1].as_py() == pytest.approx(stats.poisson(1.4).cdf(9))
    assert found.fill_rate == near(0.999998)
    assert found.backorders == pytest.approx(2.3e-7, abs=1e-8)
    assert "users at the depot draw on its own stock" in " ".join(found.account)
    assert evaluate(found.table, model=model, backend=backend).table.equals(found.table)


@pytest.mark.parametrize("model", NETWORKS)
def test_a_plan_gives_users_at_the_depot_no_second_shelf(model):
    terms = MAIN | {"unit_cost": 1, "model": model, "backend": "numpy"}
    assert optimize(AT_MAIN, **terms, keep_stock=True, target_fill_rate=0.95).spent == 0
    anew = optimize(AT_MAIN, **terms, min_base_stock=1, target_fill_rate=0.95)
    assert (anew.depot_stock.tolist(), anew.base_stock.tolist()) == ([4], [[1, 0]])


@pytest.mark.parametrize(
    "sizes",
    [
        {"order_size": [[1, 0, 0, 0], [0, 0.2, 0, 0.8]]},
        {"order_size": [[0.5, 0.5, 0, 0], [0.1, 0.1, 0, 0.8]], "inspection": "unit"},
        {"variance_to_mean": [2, 6], "inspection": "unit"},
        {"variance_to_mean": [400, 400], "depot_stock": 500},
    ],
    ids=str,
)
def test_users_at_the_depot_have_the_fill_rate_of_their_own_sizes(sizes):
    system = {"demand_rate": [0.1, 0.1], "users_at_depot": [1, 0], "base_stock": [0, 2]}
    system |= {"base_repair_fraction": [0, 0.4], "base_repair_time": 1, "ship_time": [0, 2]}
    system |= {"depot_repair_time": 12, "depot_stock": 6} | sizes
    assert_within_error("two_echelon", system)
    by_numpy = rotables.two_echelon(**system, backend="numpy")
    assert rotables.two_echelon(**system).fill_rate == pytest.approx(by_numpy.fill_rate, 1e-8)


def test_stock_on_the_row_of_the_depots_users_is_not_lost():
    table = evaluate(AT_MAIN, **MAIN, backend="numpy").table.to_pydict()
    with pytest.raises(InputError, match="row 1, column base_stock: it is 3; it must be 0"):
        evaluate(table | {"base_stock": [5, 3]})


def test_lost_sales_refuse_a_least_order_quantity():
    system = {"demand_rate": 1, "condemnation_fraction": 1, "procurement_lead_time": 5}
    system |= {"lost_sales": True, "holding_cost": 1, "shortage_cost": 20, "order_cost": 50}
    with pytest.raises(InputError, match=r"order_quantity is 4; .*lost_sales"):
        rotables.cheapest_policy("single_location", **system, min_order_quantity=4)


def test_a_least_order_quantity_does_not_raise_the_stock_of_what_is_never_bought():
    system = {"demand_rate": 1, "repair_time": 2, "min_fill_rate": 0.9, "backend": "numpy"}
    policy = rotables.cheapest_policy("single_location", **system, min_order_quantity=6)
    assert policy.levels == {"stock": stats.poisson(2).ppf(0.9) + 1, "order_quantity": 6}


def test_totals_and_reports_read_no_column_that_the_model_did_not(cli):
    table = {"part": ["p"], "demand_rate": [0.1], "stock": [3], "unit_cost": [10]}
    table |= {"depot_stock": [5], "base_stock": [4], "fleet_size": [2], "is_exact": [0]}
    store = {"model": "single_location", "repair_time": 5, "backend": "numpy"}
    assert evaluate(table, **store, report="r.html").investment == 30
    assert not {"Fleets", "Not exact"} & set(
        Path("r.html").read_text().replace("<", ">").split(">")
    )
    totals = rotables.sweep("evaluate", table, **store, over={"stock": [1, 2]}).totals
    assert totals["investment"].to_pylist() == [10, 20]

    two = {"part": ["p", "p"], "base": ["N", "S"], "demand_rate": [0.1, 0.01]}
    sites = ONE_OF_EACH | {"model": "site_dependent", "backend": "numpy"}
    with pytest.warns(InputWarning, match="'variance_to_mean' is not used"):
        beside = evaluate(two | {"variance_to_mean": [1, 99]}, **sites)
    assert beside.fill_rate == evaluate(two, **sites).fill_rate


@pytest.mark.parametrize(("deviations", "variance"), [([0.6, 0.6], 0.72), ([0.6, None], 0.46)])
def test_the_variances_of_fleets_add(deviations, variance):
    parts = {"part": ["p", "p"], "fleet": ["A", "B"], "demand_mean": [0.1, 0.1]}
    bases = {"base": ["N", "N"], "fleet": ["A", "B"], "fleet_size": [5, 5]}
    parts["demand_sd"] = deviations
    found = evaluate(parts=parts, bases=bases, **ONE_OF_EACH, backend="numpy")
    assert found.table["demand_sd"].to_pylist() == pytest.approx([variance**0.5])
    assert variance != 0.72 or found.backorders == near(2.484180)


def test_an_empty_stock_list_leaves_the_depots_own_column():
    parts = {"part": ["p"], "depot_stock": [5], "depot_repair_time": [20]}
    bases = {"base": ["N"], "demand_rate": [0.1]}
    found = evaluate({"part": [], "base": [], "stock": []}, parts=parts, bases=bases)
    assert found.backorders == near(0.022488)


@pytest.mark.parametrize(
    ("parts", "bases", "message"),
    [
        ({"base": ["N"], "base_stock": [5]}, {}, "column base, but its base_stock would hold"),
        ({}, {"part": ["p", "p"]}, "column part, but its demand_rate would hold"),
    ],
)
def test_a_value_for_one_pair_is_not_spread_over_all(parts, bases, message):
    bases |= {"base": ["N", "S"], "demand_rate": [0.1, 0.1]}
    with pytest.raises(InputError, match=message):
        evaluate(parts={"part": ["p"]} | parts, bases=bases, depot_repair_time=20, depot_stock=0)


def test_stock_among_the_parts_is_sent_to_the_stock_list():
    tables = {"parts": {"part": ["p"], "On hand": [5]}, "bases": without(ONE_ROW, "part")}
    with pytest.warns(InputWarning, match="belongs in the stock list"), pytest.raises(InputError):
        evaluate(**tables, depot_repair_time=20, depot_stock=0)


@pytest.mark.parametrize(
    "change", [{"scale": {"fleet_size": 2}}, {"fleet_size": 20}, {"scale": {"utilisation": 2}}]
)
def test_a_changed_fleet_beside_a_given_demand_draws_a_warning(change):
    table = ONE_ROW | {"fleet_size": [10], "utilisation": [3]}
    with pytest.warns(InputWarning, match="(fleet_size|utilisation) is changed, but 1 rows"):
        evaluate(table, **ONE_OF_EACH, **change, backend="numpy")


@pytest.mark.filterwarnings("error::rotables.InputWarning")
def test_a_fleet_that_is_scaled_with_its_demand_does_not():
    scale = {"fleet_size": 2, "demand_rate": 2}
    found = evaluate(ONE_ROW | {"fleet_size": [10]}, **ONE_OF_EACH, scale=scale, backend="numpy")
    assert found.availability == near(0.894505)


def test_plans_see_the_whole_tail_of_a_repair_queue():
    queue = {"unit_cost": 1, "depot_repair_time": 1, "repair_servers": 1}
    two = {"part": ["p", "p"], "base": ["N", "S"], "demand_rate": [0.49, 0.49]}
    limits = {"min_depot_stock": 250, "max_depot_stock": 270, "max_base_stock": 10}
    plan = optimize(two, **queue, **limits, budget=270)
    assert (plan.depot_stock[0], plan.backorders) == (270, near(0.209525))
    limits = {"min_depot_stock": 300, "max_depot_stock": 320, "max_base_stock": 3}
    plan = optimize(ONE_ROW | {"demand_rate": [0.99]}, **queue, **limits, ship_time=1, budget=310)
    assert (plan.depot_stock[0], plan.base_stock[0, 0], plan.backorders) == (307, 3, near(4.456458))


def test_a_very_lumpy_part_is_planned_in_little_memory():
    part = {"part": ["p"], "demand_rate": [0.01], "unit_cost": [1]}
    tracemalloc.start()
    plan = optimize(
        part, model="single_location", repair_time=100, variance_to_mean=2000, budget=3000
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (plan.base_stock[0, 0], plan.backorders) == (3000, pytest.approx(134.0995, abs=1e-4))
    assert peak < 3e8


def test_an_uncertain_rate_does_not_lengthen_a_lot():
    system = {"demand_rate": [0.05, 0.05], "condemnation_fraction": 1, "procurement_lead_time": 60}
    system |= {"order_quantity": 200, "depot_stock": 200, "base_stock": 2, "demand_rate_cv": 1}
    assert rotables.multi_echelon(**system).backorders.sum() == near(0.101250)


FITTED = {"demand_rate": [0.03, 0.03], "demand_rate_cv": 0.4, "depot_repair_time": 2}
FITTED |= {"condemnation_fraction": 0.05, "procurement_lead_time": 7}
FITTED |= {"depot_stock": 20, "base_stock": 20, "variance_to_mean": 103}


def test_fitted_demand_with_scrap_is_answered_by_default_and_marked():
    with pytest.warns(ApproximationWarning, match=r"pooled_turnaround.*5\.9% at worst"):
        result = rotables.two_echelon(**FITTED)
    assert result.backorders.sum() == pytest.approx(3.39, abs=0.06)  # Twice a simulation's error.
    assert result.is_exact.tolist() == [0, 0]
    with pytest.raises(InputError, match=r"condemnation_fraction.*method=.pooled_turnaround"):
        rotables.two_echelon(**FITTED, method="exact")


@pytest.mark.filterwarnings("ignore::rotables.ApproximationWarning")
def test_only_the_parts_that_need_it_are_approximated():
    system = FITTED | {"demand_rate_cv": 0, "backend": "numpy"}
    # A ratio too high, none of the exact form's limits, a repair slower than buying, single units.
    varied = {"variance_to_mean": [[103], [2], [2], [1]], "depot_repair_time": [2, 2, 9, 9]}
    result = rotables.two_echelon(**system | varied)
    assert result.is_exact[:, 0].tolist() == [0, 1, 0, 1]
    for row, method in enumerate(["pooled_turnaround", "exact"] * 2):
        alone = {name: values[row] for name, values in varied.items()}
        named = rotables.two_echelon(**system | alone, method=method)
        assert result.backorders[row] == pytest.approx(named.backorders, 1e-12)


def test_a_plan_says_once_what_it_approximated_and_claims_no_proof(cli):
    table = {"part": ["p", "p", "q"], "base": ["N", "S", "N"], "variance_to_mean": [60, 60, 1]}
    table["policy"] = ["sS", "sS", "snQ"]  # So that the parts go through the model apart.
    terms = without(FITTED, "variance_to_mean") | {"demand_rate": 0.03, "unit_cost": 1}
    with warnings.catch_warnings(record=True, action="always") as said:
        plan = optimize(table, **terms, budget=90, report="r.html")
    assert [warning.category for warning in said] == [ApproximationWarning]
    assert plan.table["is_exact"].to_pylist() == [0, 0, 1]
    assert "pooled_turnaround" in plan.account[-1]
    page = Path("r.html").read_text()
    assert "Nothing is proven" in page
    assert "proven optimal" not in page


def test_a_mean_of_zero_needs_no_deviation():
    table = {"part": ["p", "q"], "base": ["N", "N"], "demand_mean": [0, 0.1]}
    found = evaluate(table, **ONE_OF_EACH, backend="numpy")
    assert found.table["backorders"].to_pylist() == near([0, 0.541341])


def test_a_report_goes_without_a_comparison_that_cannot_be_made(cli):
    table = ONE_ROW | {"unit_cost": [10], "min_base_stock": [3]}
    with pytest.warns(InputWarning, match="leaves out the best plan"):
        found = evaluate(table, **ONE_OF_EACH, report="r.html", backend="numpy")
    assert found.backorders == near(0.541341)
    assert "What is short" in Path("r.html").read_text()


@pytest.mark.parametrize("output", ["o.csv", "o.parquet", "o.xlsx"])
def test_a_record_takes_any_kind_of_array(cli, output):
    arrays = {"demand_rate": [np.array([0.1]), (np.float32(0),)], "depot_stock": pd.Series([1, 1])}
    arrays["cause_fraction"] = np.array([[0, 0.5], [0, 0]])
    evaluate(model="multi_echelon", **ONE_OF_EACH | arrays, output=output, backend="numpy")
    assert Path(output).stat().st_size


def test_a_base_is_the_planners_own_column_at_one_store(cli):
    table = {"part": ["p"], "base": [1], "demand_rate": [0.1]}
    store = {"model": "single_location", "repair_time": 5, "unit_cost": 1, "backend": "numpy"}
    plan = optimize(table, **store, budget=2, report="r.html", curve="c.csv")
    assert (plan.base_stock[0, 0], plan.backorders) == (2, near(0.016327))
    assert column("c.csv", "buys")[1] == "1 +1"
    found = evaluate(table | {"stock": [1]}, parts={"part": ["p"]}, **store, report="r.html")
    assert (found.table["base"].to_pylist(), found.backorders) == ([1], near(0.106531))


def test_the_command_names_both_features_of_a_pair_that_no_model_has(cli):
    error = cli("evaluate", "model.lost_sales=true", fails=True).err
    assert "lost_sales needs model=single_location" in error
    assert "users_at_depot" in error


@pytest.mark.parametrize("in_one_table", [True, False])
def test_users_at_the_depot_may_be_given_by_their_fleet(in_one_table):
    stock = {"part": ["p", "p"], "base": ["MAIN", "N"], "stock": [3, 1]}
    stock |= {"fleet_size": [5, 5], "utilisation": [2, 2]}
    tables = {"parts": {"part": ["p"], "mtbf": [100]}}
    if in_one_table:
        stock, tables = stock | {"mtbf": [100, 100]}, {}
    found = evaluate(stock, **tables, depot="MAIN", depot_repair_time=15, backend="numpy")
    # Direct sum, with a rate of 0.1 at each site.
    assert found.backorders == near(0.436532)


def test_the_depot_may_be_the_only_site():
    stock = {"part": ["p"], "base": ["MAIN"], "demand_rate": [0.1], "stock": [3]}
    for tables in ({}, {"bases": {"base": ["MAIN"]}}):
        found = evaluate(stock, **tables, depot="MAIN", depot_repair_time=15, backend="numpy")
        assert found.backorders == near(0.089802)
        assert found.fill_rate == pytest.approx(stats.poisson(1.5).cdf(2))


def test_an_empty_stock_list_cannot_stand_for_the_bases():
    stock = pd.DataFrame({"part": [], "base": [], "stock": []}).astype({"part": str, "base": str})
    with pytest.raises(InputError, match="no rows"):
        evaluate(stock, parts={"part": ["p"], "demand_rate": [0.1]}, depot_repair_time=15)


@pytest.mark.parametrize("mtbf", [[None, 100], [50, 100]])
def test_one_fleets_rate_is_not_lost_beside_anothers_mtbf(mtbf):
    parts = {"part": ["p", "p"], "fleet": ["jet", "prop"], "demand_rate": [0.3, None], "mtbf": mtbf}
    bases = {"base": ["N", "N"], "fleet": ["jet", "prop"], "fleet_size": [5, 5]}
    with pytest.raises(InputError, match=r"demand_rate.*in the same way"):
        evaluate(parts=parts, bases=bases, utilisation=2, **ONE_OF_EACH, backend="numpy")


def test_a_stock_list_may_give_a_value_for_only_the_last_part():
    parts = {"part": ["p", "q"], "demand_rate": [0.1, 0.1], "depot_repair_time": [10, 10]}
    stock = {"part": ["q"], "base": ["N"], "stock": [0], "depot_repair_time": [20]}
    found = evaluate(stock, parts=parts, bases={"base": ["N"]}, depot_stock=0, backend="numpy")
    assert found.table["backorders"].to_pylist() == pytest.approx([1, 2])


@pytest.mark.parametrize("key", ["scale", "columns"])
def test_an_array_in_place_of_a_mapping_is_refused_by_name(key):
    with pytest.raises(InputError, match=f"^{key} is array"):
        evaluate(ONE_ROW, **ONE_OF_EACH, **{key: np.ones(2)})
    with pytest.raises(InputError, match=r"^over is \[1\]"):
        rotables.sweep("evaluate", ONE_ROW, over=[1])


def test_a_mapped_header_that_is_missing_is_not_passed_over_in_silence():
    with pytest.warns(InputWarning, match="no column 'Forecast'.*known as demand_rate is used"):
        evaluate(ONE_ROW, **ONE_OF_EACH, columns={"demand_rate": "Forecast"}, backend="numpy")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"sensitivities": "true"}, "True or False"), ({"scale": {1: 2}}, r'scale\["1"\] is not')],
)
def test_odd_keywords_are_refused_in_pythons_words(keywords, message):
    with pytest.raises(InputError, match=message):
        evaluate(ONE_ROW, **ONE_OF_EACH, **keywords)
