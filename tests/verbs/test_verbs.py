"""Each verb from Python: the same tables as from the command, from any kind of table."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pyarrow import csv, parquet

import rotables
from helpers import ROOT, SHANKER, read_table
from rotables.verbs.declared import VERBS

CLEAN = ROOT / "tests/cases/clean.csv"
TOTAL = pytest.approx(4.304635, abs=1e-6)
CALLS = [
    (
        "evaluate",
        ["compare=metric", "scale.ship_time=2"],
        {"compare": "metric", "scale": {"ship_time": 2}},
    ),
    (
        "evaluate",
        ["model=site_dependent", "model.depot_repair_time=9"],
        {"model": "site_dependent", "depot_repair_time": 9},
    ),
    ("optimize", ["budget=9000", "keep_stock=true"], {"budget": 9000, "keep_stock": True}),
    (
        "optimize",
        ["model.holding_cost=1", "min_fill_rate=0.9"],
        {"holding_cost": 1, "min_fill_rate": 0.9},
    ),
    (
        "simulate",
        ["seed=3", "model.ship_cv=1", "relative_half_width=1"],
        {"seed": 3, "ship_cv": 1, "relative_half_width": 1},
    ),
]


def test_every_verb_is_compared_below():
    assert {verb for verb, _, _ in CALLS} == set(VERBS) - {"fit", "backtest"}  # See tests/history.


@pytest.mark.parametrize(("verb", "keys", "keywords"), CALLS)
def test_the_command_and_the_function_give_one_table(cli, parts, verb, keys, keywords):
    cli(verb, "input=parts.csv", "output=command.parquet", *keys)
    result = getattr(rotables, verb)(parts, output=Path("function.parquet"), **keywords)
    assert parquet.read_table("command.parquet").equals(result.table)
    assert parquet.read_table("function.parquet").equals(result.table)
    again = pickle.loads(pickle.dumps(result))
    assert (again.table, again.backorders) == (result.table, result.backorders)
    assert result.to_pandas()["backorders"].sum() == pytest.approx(result.backorders)


def test_sensitivities_and_sweeps_too(cli, parts):
    cli("evaluate", "input=parts.csv", "sensitivities=true", "output=slopes.parquet")
    assert read_table("slopes.parquet").equals(rotables.sensitivities(parts).table)
    keys = ["scale.demand_rate=1,2", "model.method=exact,metric", "model.base_stock=range(0,3)"]
    cli("evaluate", "-m", "input=parts.csv", "output=sweep.parquet", *keys)
    over = {"scale.demand_rate": (1, 2), "method": ["exact", "metric"], "base_stock": range(3)}
    assert read_table("sweep.parquet").equals(rotables.sweep("evaluate", parts, over=over).table)


def test_a_sweep_its_plot_and_a_report_need_no_hydra(tmp_path):
    script = f"""
import sys, rotables
over = dict(base_stock=[0, 1])
found = rotables.sweep(rotables.evaluate, {str(CLEAN)!r}, over=over, output="o.csv", plot="p.png")
rotables.evaluate({str(CLEAN)!r}, report="r.html")
assert found.rows == 8 and not {{"hydra", "omegaconf"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert {path.name for path in tmp_path.iterdir()} == {
        "o.csv",
        "o.csv.run.yaml",
        "p.png",
        "r.html",
    }


@pytest.mark.parametrize(
    "read",
    [
        str,
        csv.read_csv,
        pd.read_csv,
        lambda path: pd.read_csv(path, index_col=["part", "base"]),
        lambda path: pd.read_csv(path, dtype="category"),
        pl.read_csv,
        lambda path: pl.scan_csv(path).with_columns(pl.col("part").cast(pl.Categorical)),
        lambda path: csv.read_csv(path).to_pydict(),
    ],
)
def test_any_kind_of_table(read):
    evaluation = rotables.evaluate(read(CLEAN))
    assert (evaluation.backorders, evaluation.investment) == (TOTAL, 9400)
    assert evaluation.table["part"].to_pylist() == ["pump", "pump", "valve", "valve"]


def test_simulate_and_sensitivities_take_a_frame_and_a_model():
    frame = pd.DataFrame({"demand_rate": [1, 2], "repair_time": 3, "stock": 0})
    simulated = rotables.simulate(frame, model="single_location", relative_half_width=1)
    assert simulated.backorders == pytest.approx(9, 0.02)
    slopes = rotables.sensitivities("single_location", frame).table["sensitivity_repair_time"]
    assert slopes.to_pylist() == pytest.approx([1, 2])


def test_a_column_of_mixed_types_is_text():
    frame = pd.read_csv(CLEAN).assign(part=[123, 123, "A-1", "A-1"], note=[1, "x", None, 2.5])
    evaluation = rotables.evaluate(frame)
    assert evaluation.backorders == TOTAL
    assert evaluation.table["part"].to_pylist() == ["123", "123", "A-1", "A-1"]
    assert evaluation.table["note"].to_pylist() == ["1", "x", None, "2.5"]


def test_durations_are_times_in_the_time_unit():
    frame = pd.read_csv(CLEAN)
    frame["ship_time"] = pd.to_timedelta(frame["ship_time"], "D")
    with pytest.raises(rotables.InputError, match=r"column ship_time holds durations.*time_unit"):
        rotables.evaluate(frame)
    assert rotables.evaluate(frame, time_unit="day").backorders == TOTAL
    weekly = frame.assign(demand_rate=7 * frame["demand_rate"])
    assert rotables.evaluate(weekly, time_unit="day", rate_unit="week").backorders == TOTAL
    with pytest.raises(rotables.InputError, match="column base_stock: '3 days"):
        rotables.evaluate(frame.assign(base_stock=frame["ship_time"]), time_unit="day")


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_a_tables_columns_as_arrays_draw_a_warning(read):
    frame = read(CLEAN)
    columns = {
        name: frame[name] for name in frame.columns if name not in ("part", "base", "unit_cost")
    }
    with pytest.warns(rotables.InputWarning, match=r"4 systems with 4 bases.*rotables\.evaluate"):
        rotables.two_echelon(**columns, backend="numpy")


def test_series_with_their_labels_in_another_order_are_refused():
    demand = pd.Series([0.1, 0.2], ["North", "South"])
    system = {"demand_rate": demand, "depot_repair_time": 9, "depot_stock": 0, "base_stock": 0}
    with pytest.raises(rotables.InputError, match="ship_time has the labels of demand_rate in"):
        rotables.two_echelon(**system, ship_time=10 * demand[::-1])
    result = rotables.two_echelon(**system, ship_time=10 * demand)
    np.testing.assert_allclose(result.backorders, [1, 2.2])


def test_plans_and_policies_pickle():
    plan = rotables.optimize(CLEAN, budget=9000)
    again = pickle.loads(pickle.dumps(plan))
    assert (again.curve, again.gap, again.spent) == (plan.curve, plan.gap, plan.spent)
    item = {"demand_rate": 2, "repair_time": 1, "holding_cost": 1, "backorder_cost": 9}
    policy = pickle.loads(pickle.dumps(rotables.cheapest_policy("single_location", **item)))
    assert policy.levels["stock"] == policy.to_pandas()["stock"][0] == 4
    assert not policy.result.cost.flags.writeable


def test_a_results_table_has_the_inputs_that_vary():
    stocks = np.array([10, 11])
    result = rotables.two_echelon(**SHANKER | {"depot_stock": stocks, "ship_time": [[12], [12]]})
    stocks += 5
    table = pickle.loads(pickle.dumps(result)).to_table()
    assert table.column_names[:6] == [
        "system",
        "base",
        "demand_rate",
        "base_stock",
        "depot_stock",
        "backorders",
    ]
    assert table["depot_stock"].to_pylist() == [10] * 5 + [11] * 5
    assert table["demand_rate"].to_pylist() == SHANKER["demand_rate"] * 2
    modes = rotables.failure_modes(
        demand_rate=[[1, 2], [1, 3]], repair_time=1, stock=0, backend="numpy"
    )
    assert modes.to_table()["demand_rate"].to_pylist() == [[1, 2], [1, 3]]


def test_a_large_input_that_was_changed_since_is_not_shown_as_if_it_had_been_used(monkeypatch):
    monkeypatch.setattr("rotables.declaring.results._LARGEST_COPIED", 2000)
    rates = np.linspace(0.1, 1, 2001)
    result = rotables.standby(failure_rate=rates, repair_rate=1)
    assert "failure_rate" in result.to_table().column_names
    rates[7] = 5
    for kept in (result, pickle.loads(pickle.dumps(result))):
        with pytest.warns(rotables.InputWarning, match="failure_rate was changed"):
            assert "failure_rate" not in kept.to_table().column_names


def test_a_notebook_shows_totals_and_the_first_rows_as_text():
    page = rotables.evaluate(pd.read_csv(CLEAN).assign(note="<script>"))._repr_html_()
    assert all(words in page for words in ("4.304635", "<td>pump</td>", "&lt;script&gt;"))
    page = rotables.two_echelon(**SHANKER | {"depot_stock": np.arange(30)})._repr_html_()
    assert "150 rows" in page
    assert page.count("<tr>") == 21
