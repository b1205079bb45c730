"""Programs written against a release keep working, and what it saved keeps opening.

Each folder in ``releases`` was written by that release, through ``releases/record.py``.
"""

import importlib
import json
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import yaml
from pyarrow import csv

import rotables
from helpers import ROOT, assert_same_tables, column, read_table
from releases.record import describe, dotted
from rotables.sweeps.plan import SweepPlan

RELEASES = sorted(path.parent for path in ROOT.glob("tests/releases/*/interface.json"))
MODEL_OR_TABLE_FIRST = ["rotables.simulate", "rotables.sensitivities"]
# None means the exact method wherever that applies. So a call that gave a result with "exact" as
# the default gives the same one, and only calls that were refused get an approximation.
CHANGED_DEFAULTS = {("rotables.two_echelon", "method"): ("'exact'", "None")}
# The first release's record does not list its saved tables.
FIRST_SAVED = {
    "results.csv": "compare=metric",
    "results.xlsx": "compare=metric",
    "results.parquet": "model.distributions=true",
    "units.tsv": "sensitivities=true",
    "sweep.csv": "",
    "plan.csv": "",
    "plan.xlsx": "",
}
WRITTEN = ("output", "curve", "purchases", "moves")
LISTS_IN_A_WORKBOOK = {"purchases", "moves", "structure"}


def interface_of(folder):
    return json.loads((folder / "interface.json").read_text())


def cases(entries_of):
    """A case for each release, and for each of some entries of its interface."""
    return [
        pytest.param(folder, entry, id=f"{folder.name}-{entry.rpartition('output=')[2].split()[0]}")
        for folder in RELEASES
        for entry in entries_of(interface_of(folder))
    ]


def having(pattern):
    """Run a test for the releases that left such a file."""
    folders = [folder for folder in RELEASES if any(folder.glob(pattern))]
    return pytest.mark.parametrize("release", folders, indirect=True, ids=lambda path: path.name)


@pytest.fixture
def release(request, cli):
    """The release's interface. Its files are in the working folder, and again under old/."""
    for target in (".", "old"):
        shutil.copytree(request.param, target, dirs_exist_ok=True)
    return interface_of(Path())


def opened(path, title="results"):
    """A saved table as a program other than ours would read it."""
    if path.endswith(".xlsx"):
        header, *rows = openpyxl.load_workbook(path)[title].values
        return pa.table({name: [row[place] for row in rows] for place, name in enumerate(header)})
    if path.endswith(".tsv"):
        return csv.read_csv(path, parse_options=csv.ParseOptions(delimiter="\t"))
    return read_table(path)


def assert_holds_whole(new, old):
    """Every old column is there with its values. A later release may add columns."""
    for name in old.column_names:
        if name.endswith(("_pmf", "_levels")):
            np.testing.assert_allclose(new[name].to_pylist(), old[name].to_pylist(), 1e-9, 1e-13)
        else:
            assert_same_tables(new.select([name]), old.select([name]), 1e-9)


def assert_written_alike(name, new, old):
    """The release's fit allowed too little for lumpiness. Mean units, and plain Poisson, stay."""
    if name == "backtest.csv":
        new, old = new[1:], old[1:]
    if name.startswith("rates."):
        units = [
            np.multiply(t["demand_rate"], np.add(t["variance_to_mean"], 1)) for t in (new, old)
        ]
        np.testing.assert_allclose(*units, 1e-9)
        old = old.drop_columns(["demand_rate", "variance_to_mean"])
    assert_holds_whole(new, old)


def lists_in(path):
    """The titles of a workbook's sheets that hold data beside its results."""
    titles = openpyxl.load_workbook(path).sheetnames if path.endswith(".xlsx") else []
    return LISTS_IN_A_WORKBOOK.intersection(titles)


def as_read(table):
    """``fit`` passes the planner's columns on as text. ``evaluate`` names them, and reads them."""
    for header, name in {"Price": "unit_cost", "Lead time": "procurement_lead_time"}.items():
        if header in table.column_names:
            table = table.append_column(name, table[header].cast(pa.float64())).drop_columns(header)
    return table


def written_by(line):
    pairs = (word.partition("=") for word in line.split())
    return [name for key, _, name in pairs if key in WRITTEN]


@having("interface.json")
def test_names_keep_their_arguments_and_fields(release):
    for path, old in release["names"].items():
        module, _, name = path.rpartition(".")
        module = importlib.import_module(module)
        assert name in module.__all__
        new = describe(getattr(module, name))
        assert old.get("bases") == new.get("bases")
        assert set(old.get("attributes", ())) <= set(new.get("attributes", ())), path
        before, now = (
            {words.split()[0]: words.split(" ", 2)[1:] for words in d.get("arguments", ())}
            for d in (old, new)
        )
        for argument, (kind, default) in now.items():
            optional = "_empty" not in default or kind.startswith("VAR")
            old_kind, old_default = before.get(argument, (kind, None))
            assert kind == old_kind, (path, argument)
            may_differ = optional and (old_default is None or "_empty" in old_default)
            is_allowed = CHANGED_DEFAULTS.get((path, argument)) == (old_default, default)
            assert default == old_default or may_differ or is_allowed, (path, argument)
        assert before.keys() <= now.keys(), path
        positional = [
            [a for a, (kind, _) in d.items() if "POSITIONAL" in kind] for d in (before, now)
        ]
        if path not in MODEL_OR_TABLE_FIRST:
            assert positional[1][: len(positional[0])] == positional[0], path


@pytest.mark.parametrize("path", MODEL_OR_TABLE_FIRST)
def test_the_model_may_still_come_first(path):
    function = getattr(rotables, path.partition(".")[2])
    system = {"demand_rate": 1, "repair_time": 1, "stock": 0}
    calls = function("single_location", **system), function(rotables.single_location, **system)
    assert {repr(call) for call in calls} == {repr(function(model="single_location", **system))}


@having("interface.json")
def test_config_keys_and_their_defaults_stay(cli, release):
    for choice, keys in release["keys"].items():
        arguments = choice.replace(" ", " model=").split()
        now = dotted(yaml.safe_load(cli(*arguments, "--cfg", "job").out))
        assert set(keys.split()) <= set(now.split()), choice
    assert [name for name in release["configs"] if not (ROOT / "conf" / name).exists()] == []


@pytest.mark.parametrize(("release", "line"), cases(lambda old: old["runs"]), indirect=["release"])
def test_commands_write_what_they_wrote(cli, release, line):
    for name in written_by(line):
        Path(name).unlink()
    cli(*line.split())
    for name in written_by(line):
        for title in {"results", *lists_in(f"old/{name}")}:
            assert_written_alike(name, opened(name, title), opened(f"old/{name}", title))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "line"), cases(lambda old: old.get("searches", ())), indirect=["release"]
)
def test_a_search_for_a_plan_writes_the_columns_and_sheets_that_it_wrote(cli, release, line):
    (name,) = written_by(line)
    Path(name).unlink()
    cli(*line.split())
    for title in {"results", *lists_in(f"old/{name}")}:
        old = opened(f"old/{name}", title)
        assert set(old.column_names) <= set(opened(name, title).column_names)


@pytest.mark.parametrize(
    ("release", "name"), cases(lambda old: old.get("saved", FIRST_SAVED)), indirect=["release"]
)
def test_saved_tables_and_plans_open_whole(cli, release, name):
    keys = release.get("saved", FIRST_SAVED)[name].split()
    Path(name).unlink()
    assert "warning" not in cli("evaluate", f"input=old/{name}", f"output={name}", *keys).err
    for title in {"results"} | lists_in(f"old/{name}") & {"structure"}:
        assert_holds_whole(opened(name, title), as_read(opened(f"old/{name}", title)))


@having("purchases.csv")
def test_saved_purchases_and_moves_lead_from_the_stock_to_the_plan(cli, release):
    """The purchases open as a table of stocks. No verb reads moves, so they are applied here."""

    def stocks(path):
        rows = opened(path).to_pylist()
        at_depot = {(row["part"], "MAIN"): row["depot_stock"] for row in rows}
        return Counter(at_depot | {(row["part"], row["base"]): row["base_stock"] for row in rows})

    store = ["model=single_location", "model.demand_rate=1", "model.repair_time=1"]
    cli("evaluate", "input=purchases.csv", "columns.stock=quantity", *store, "output=bought.csv")
    bought = opened("bought.csv")
    assert_holds_whole(bought, opened("purchases.csv").drop_columns("quantity"))
    cli("evaluate", "input=joined.csv", "output=today.csv")
    cli("evaluate", "input=fleet_plan.xlsx", "output=planned.csv")
    stock = stocks("today.csv")
    for line in bought.to_pylist():
        stock[line["part"], line["base"]] += line["stock"]
    for move in opened("moves.csv").to_pylist():
        stock[move["part"], move["from"]] -= move["quantity"]
        stock[move["part"], move["to"]] += move["quantity"]
    assert stock == stocks("planned.csv")


@pytest.mark.slow
@having("saved_fit.yaml")
@pytest.mark.parametrize(("verb", "table"), [("fit", "rates.csv"), ("backtest", "backtest.csv")])
def test_saved_configs_for_a_history_repeat_their_runs(release, verb, table):
    saved = ["--config-path", Path("old").absolute(), "-cn", f"saved_{verb}", "output=a.csv"]
    subprocess.run([sys.executable, "-m", "rotables", verb, *saved], check=True)
    assert_written_alike(table, read_table("a.csv"), read_table(f"old/{table}"))


@having("interface.json")
def test_a_saved_config_and_a_run_record_repeat_their_runs(cli, release):
    # Such a config lets Hydra set up logging, which must not outlast this test.
    saved = ["--config-path", Path("old").absolute(), "-cn", "saved_config", "output=a.csv"]
    subprocess.run([sys.executable, "-m", "rotables", "optimize", *saved], check=True)
    assert_holds_whole(read_table("a.csv"), read_table("old/plan.csv"))
    old = yaml.safe_load(Path("old/sweep.csv.run.yaml").read_text())
    cli(*shlex.split(old["command"])[1:])
    new = yaml.safe_load(Path("sweep.csv.run.yaml").read_text())
    assert old.keys() <= new.keys()
    assert all(new[key] == old[key] for key in ("format", "command", "sweeps", "input_sha256"))


@pytest.fixture
def points(monkeypatch):
    """The points of sweeps that get computed, each numbered within its job."""
    label = SweepPlan._label
    computed = []

    def logged(plan, table, catalogue, combination, points):
        computed.extend(points)
        return label(plan, table, catalogue, combination, points)

    monkeypatch.setattr(SweepPlan, "_label", logged)
    return computed


@having("interface.json")
def test_an_unfinished_sweep_resumes(cli, release, points):
    changed = cli(*release["unfinished"].split(), "model.ship_time=1", fails=True)
    assert "the config changed" in changed.err
    cli(*release["unfinished"].split())
    assert points == list(range(2, 40))
    assert column("cut.csv", "depot_stock")[::5] == list(range(40))
    assert (np.diff(column("cut.csv", "backorders")[:50:5]) < 0).all()


@having("cut_file.csv.partial")
def test_an_unfinished_sweep_of_a_file_resumes(cli, release, points):
    line = release["unfinished from files"]["file"].split()
    assert "computed again" not in cli(*line).err
    assert points == list(range(2, 12))
    cli(*line, "output=whole.csv")
    # The release's own rows lack any column that has been added since.
    columns = read_table("old/results.csv").column_names
    names = [name for name in read_table("whole.csv").column_names if name in columns]
    assert_holds_whole(read_table("cut_file.csv"), read_table("whole.csv").select(names))


@pytest.mark.parametrize(
    "release", [ROOT / "tests/releases/8b62a03"], indirect=True, ids=["8b62a03"]
)
@pytest.mark.parametrize(("name", "count"), [("depot", 12), ("network", 12), ("plans", 6)])
def test_chunks_that_could_hold_false_numbers_are_computed_again(cli, release, points, name, count):
    line = release["unfinished from files"][name].split()
    assert "the config changed" in cli(*line, "model.ship_time=1", fails=True).err
    assert "are computed again" in cli(*line).err
    assert len(points) == count
