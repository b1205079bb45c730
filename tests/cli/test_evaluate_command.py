"""``rotables evaluate`` on files."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pyarrow import parquet

import rotables
from helpers import SHANKER, assert_same_tables, column, files_here, read_table
from rotables.batch.progress import advance, expecting
from rotables.cli.console import progress_bars
from rotables.models.registry import MODELS

PART_007 = {
    "demand_rate": [0.12, 0.05, 0.08],
    "base_repair_fraction": [0.5, 0.25, 0],
    "base_repair_time": [4, 6, 0],
    "ship_time": [3, 5, 7],
    "depot_repair_time": 30,
    "depot_stock": 3,
    "base_stock": [1, 1, 2],
    "backend": "numpy",
}


def test_the_example_shows_exact_beside_metric(cli):
    lines = cli("evaluate", "compare=metric").out.splitlines()
    assert lines[0].split()[4:6] == ["backorders", "metric_backorders"]
    assert lines[2].split()[4:6] == ["0.485500", "0.432785"]
    assert files_here() == []


@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_an_example_and_help(cli, name):
    assert MODELS[name].headline[0] in cli("evaluate", f"model={name}", "backend=numpy").out
    text = cli("evaluate", f"model={name}", "--help").out
    assert all(parameter.name in text for parameter in MODELS[name].parameters)


def test_output_keeps_rows_order_and_extra_columns(cli, parts, backend):
    cli("evaluate", "input=parts.csv", "output=out.csv", f"backend={backend}")
    source, table = read_table(parts), read_table("out.csv")
    assert table.column_names[: source.num_columns] == source.column_names
    assert table.select(["part", "base", "note"]) == source.select(["part", "base", "note"])
    expected = rotables.two_echelon(**PART_007)
    np.testing.assert_allclose(table["backorders"].take([0, 2, 4]), expected.backorders, 1e-11)
    np.testing.assert_allclose(table["depot_on_hand"].take([0, 2, 4]), expected.depot_on_hand)
    assert table["backorders"][3].as_py() == pytest.approx(0.02 * 46)
    assert files_here() == ["out.csv", "parts.csv"]


def test_parts_with_fewer_bases_are_not_charged_for_padding(cli, parts):
    cli(
        "evaluate",
        "input=parts.csv",
        "output=out.csv",
        "model.holding_cost=1",
        "model.base_stock=2",
    )
    alone = rotables.two_echelon(
        demand_rate=0.02,
        ship_time=1,
        depot_repair_time=45,
        depot_stock=0,
        base_stock=2,
        holding_cost=1,
        backend="numpy",
    )
    assert column("out.csv", "cost")[3] == pytest.approx(alone.cost)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_an_output_reads_back(cli, parts, suffix):
    extras = ["compare=metric", "model.distributions=true", "backend=numpy"]
    cli("evaluate", "input=parts.csv", f"output=first.{suffix}", *extras)
    cli("evaluate", f"input=first.{suffix}", "output=second.csv")
    cli("evaluate", "input=parts.csv", "output=direct.csv")
    assert_same_tables(read_table("second.csv"), read_table("direct.csv"))


def test_distributions_are_list_columns(cli):
    cli("evaluate", "model.distributions=true", "output=out.parquet", "backend=numpy")
    expected = rotables.two_echelon(**SHANKER, distributions=True, backend="numpy").pipeline_pmf
    np.testing.assert_allclose(
        parquet.read_table("out.parquet")["pipeline_pmf"].to_pylist(), expected
    )


def test_summary(cli, parts):
    text = cli("evaluate", "input=parts.csv", "output=out.csv").out
    table = read_table("out.csv")
    backorders, demand = np.array(table["backorders"]), np.array(table["demand_rate"])
    ready = [
        np.prod(1 - backorders[rows] / n) * n
        for rows, n in (([0, 1], 12), ([2, 5], 8), ([3, 4], 4))
    ]
    assert f"{backorders.sum():.6f}" in text
    assert f"{demand @ np.array(table['fill_rate']) / demand.sum():.2%}" in text
    assert f"{7 * 1500.5 + 5 * 80 + 0 * 2200:,.2f}" in text
    assert f"Fleet availability  {sum(ready) / 24:.2%}" in text
    assert text.split("Worst parts")[1].split()[3] == "007"


def test_standard_output_holds_only_the_table(cli, parts):
    outcome = cli("evaluate", "input=parts.csv", "output=-")
    assert len(outcome.out.splitlines()) == 7
    assert "Total backorders" in outcome.err


def test_values_inherited_from_the_example_are_printed(cli):
    own = ["model.demand_rate=[0.1,0.05]", "model.depot_repair_time=20", "model.base_stock=1"]
    inherited = "model.base_repair_fraction=0.5 model.base_repair_time=6 model.ship_time=12\n"
    outcome = cli("evaluate", *own, "model.depot_stock=2")
    assert "Total backorders  0.564" in outcome.out
    assert outcome.err.endswith(f"example: {inherited}")
    assert cli("evaluate", "-m", *own, "model.depot_stock=1,2").err.endswith(inherited)
    assert "demand_rate" in cli("optimize", "model.ship_time=1", "time_limit=0").err
    assert cli("evaluate", "model.method=metric").err == ""


def test_the_example_never_fills_a_missing_column(cli):
    Path("in.csv").write_text("part,base,demand_rate,depot_repair_time,base_stock\na,x,0.1,10,0\n")
    assert "column depot_stock is missing" in cli("evaluate", "input=in.csv", fails=True).err
    cli("evaluate", "input=in.csv", "model.depot_stock=0", "output=out.csv", "backend=numpy")
    assert column("out.csv", "backorders") == [pytest.approx(1.0)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.12,", "-0.12,", ["row 2, column demand_rate", "-0.12", "at least 0"]),
        ("0.12,", "inf,", ["row 2, column demand_rate", "inf"]),
        ("0.12,", "nan,", ["row 2, column demand_rate", "nan"]),
        ("0.12,", ",", ["row 2, column demand_rate", "empty"]),
        ("12,3,1", "12,3,1.5", ["row 2, column base_stock", "1.5", "whole"]),
        ("4,3,2", "4,4,2", ["row 6, column depot_stock", "conflicts with 3 in row 2", "007"]),
        ("4,3,2", "5,3,2", ["row 6, column fleet_size", "base West"]),
        ("0.5,4,", "0.5,,", ["row 2, column base_repair_time", "required when"]),
        ("007,West", "007,South", ["row 6", "duplicate of row 4"]),
        ("demand_rate", "demand_rte", ["demand_rate is missing", "demand_rte"]),
        ("0.02,0,", "2e7,0,", ["row 5, column demand_rate", "limit"]),
    ],
)
def test_a_bad_table_is_refused_and_the_output_kept(cli, parts, old, new, words):
    parts.write_text(parts.read_text("utf-8").replace(old, new, 1), "utf-8")
    Path("out.csv").write_text("earlier")
    error = cli("evaluate", "input=parts.csv", "output=out.csv", fails=True).err
    assert all(word in error for word in ["parts.csv", *words]), error
    assert Path("out.csv").read_text() == "earlier"
    assert files_here() == ["out.csv", "parts.csv"]


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("model.depot_stok=1", "Did you mean model.depot_stock?"),
        ("+model.depot_stok=1", "Did you mean model.depot_stock?"),
        ("+colour=red", "colour is not a key"),
        ("model=three_echelon", "two_echelon"),
        ("model.ship_time=nan", "model.ship_time is nan"),
        ("model.ship_time=soon", "model.ship_time is 'soon'"),
        ("model.ship_time=1,2", "Add -m"),
        ("model.base_stock=[1,2]", "model.base_stock has 2"),
        ("model.depot_stock=[1,2]", "must be one number"),
        ("model.method=best", "model.method is 'best'"),
        ("compare=best", "compare is 'best'"),
        ("scale.base_repair_fraction=3", "scale.base_repair_fraction=3"),
        ("input=absent.csv", "absent.csv"),
        ("output=absent/out.csv", "no folder"),
        ("output=out.pdf", ".parquet"),
        ("stray word", "key=value"),
        ("--resolve", "needs --cfg"),
        ("-sc", "does not support"),
    ],
)
def test_a_bad_key_is_refused_in_one_line(cli, argument, words):
    error = cli("evaluate", argument, fails=True).err
    assert words in error
    assert error.count("\n") == 1


def test_long_work_shows_a_bar_on_a_terminal(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr("rotables.cli.console._QUIET_SECONDS", 0)
    with progress_bars(), expecting(10):
        advance(10)
    assert "systems" in terminal.getvalue()


def test_help_imports_no_jax():
    script = (
        "import sys; from rotables.cli.main import main; main(['--help']); "
        "main(['evaluate', '--help']); assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
